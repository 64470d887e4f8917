"""On/off clusters unlike the paper's, as changes to one plain pair."""

from copy import deepcopy

PAIR = {
    "kind": "onoff-cluster",
    "duration_s": 6000,
    "earth": {"air_density_kg_m3": 1e-13},
    "hardware": {
        "mass_kg": 10,
        "thrust_n": 0.05,
        "isp_s": 80,
        "drag_coefficient": 2.2,
        "area_m2": 0.1,
    },
    "spacecraft": [
        {
            "name": "A",
            "orbit": {
                "a_km": 7000,
                "e": 0.002,
                "i_deg": 60,
                "argp_deg": 20,
                "true_anomaly_deg": 10,
            },
        },
        {
            "name": "B",
            "orbit": {
                "a_km": 7001.5,
                "e": 0.0024,
                "i_deg": 60.02,
                "raan_deg": 0.01,
                "argp_deg": 20,
                "true_anomaly_deg": 10.03,
            },
            "slot": {"lead_s": 0.2, "raan_offset_deg": 0.02},
        },
    ],
}


def pair(first=(), second=(), hardware=(), orbits=(), **top):
    tables = deepcopy(PAIR) | top
    tables["hardware"].update(hardware)
    for module, own in zip(tables["spacecraft"], (first, second), strict=True):
        module.update(own)
        for key, change in dict(orbits).items():
            module["orbit"][key] += change
    return tables


VARIETY = {
    "eccentric": pair(orbits={"a_km": 5000, "e": 0.4}, duration_s=14000),
    "circular target": pair(first={"target": {"a_km": 7002, "e": 0, "i_deg": 60}}),
    "nearly circular target": pair(first={"target": {"e": 1e-5}}),
    "unequal hardware": pair(
        second={"mass_kg": 15.05, "area_m2": 0.15, "thrust_n": 0.12, "isp_s": 150}
    ),
    "mode I": pair(hardware={"mode": "I"}, first={"target": {"a_km": 7001}}),
    "mode V": pair(hardware={"mode": "V"}),
    "mode V with a spare module": pair(
        hardware={"mode": "V"}, first={"target": {"a_km": 7004, "i_deg": 60.03}}
    ),
    "passive first module": pair(first={"mode": "II"}),
    "passive first module in a vacuum": pair(first={"mode": "III"}, earth={}),
    "ranges": pair(
        first={"target": {"a_km": [7002, 7005], "e": [0, 0.01], "i_deg": [59, 60.005]}},
        second={"slot": {"lead_s": 0.2, "raan_offset_deg": [0.0, 0.05]}},
    ),
    "free duration": pair(duration_s=[4000, 6500]),
    "equatorial": pair(orbits={"i_deg": -60}, first={"target": {"i_deg": 0}}),
    "strong thrust": pair(hardware={"thrust_n": 5}),
    "heavier second module": pair(second={"mass_kg": 10.3}),
}
