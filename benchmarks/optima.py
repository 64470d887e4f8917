"""The optima of the classics, from closed forms and published values. No solver reads them."""

# The optimum, and the relative error that its source allows.
CLASSICS = {
    "brachistochrone": (0.824338669439, 1e-6),
    "bryson-denham": (4.0, 1e-6),
    "hypersensitive": (3.362056904943, 1e-6),
    "goddard": (1.0128369183, 1e-6),
    "orbit-raising": (1.525277700649, 1e-6),
    "fuller": (0.268393830569, 1e-6),
    "fishing": (1.3440816, 1e-6),
    "lunar-landing": (0.395354363964, 1e-6),
    "shuttle-reentry": (34.1411843, 1e-6),
    # The published 7.910154646 is a local optimum. A test flies this cheaper plan with SciPy.
    "free-flying-robot": (7.688619090, 5e-6),
    "robot-arm": (9.140913, 1e-6),
}
