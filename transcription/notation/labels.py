"""Names in text and in LaTeX. A user's name is only ever printed, and never read as code."""

from __future__ import annotations

import re
from dataclasses import dataclass

SLOT = "\0"
"""In the label of a function, the place of an argument."""

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
            "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        strict=True,
    )
)
_ESCAPES = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "²": "$^2$",
    "³": "$^3$",
    "−": "$-$",
    "∂": r"$\partial$",
    "·": r"$\cdot$",
}


def latex_text(text: str) -> str:
    return "".join(_ESCAPES.get(c, c if c.isprintable() else " ") for c in text)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


@dataclass(frozen=True)
class Label:
    text: str
    latex: str

    @classmethod
    def of(cls, name: str) -> Label:
        """A name that could be taken for a formula is quoted."""
        return cls(name if name.isidentifier() else repr(name), _latex_name(name))

    def sub(self, index: Label) -> Label:
        return Label(f"{self.text}_{index.text}", _subscripted(self.latex, index.latex))

    def component(self, i: int, size: int) -> Label:
        return self if size == 1 else Label(f"{self.text}[{i}]", _subscripted(self.latex, str(i)))

    def at(self, *arguments: Label) -> Label:
        texts, latexes = [a.text for a in arguments], [a.latex for a in arguments]
        return Label(f"{self.text}({', '.join(texts)})", f"{self.latex}({', '.join(latexes)})")

    def applied(self, count: int) -> Label:
        """As a function of so many arguments."""
        slots = ", ".join([SLOT] * count)
        return Label(f"{self.text}({slots})", rf"{self.latex}\left({slots}\right)")

    @property
    def rate(self) -> Label:
        return Label(f"{self.text}'", f"{self.latex}'")


def number_label(value: float) -> Label:
    text = f"{value:.12g}"
    digits, _, power = text.partition("e")
    latex = rf"{digits} \cdot 10^{{{int(power)}}}" if power else text.replace("inf", r"\infty")
    return Label(text, latex)


def _subscripted(latex: str, index: str) -> str:
    """LaTeX refuses a second subscript, and with no comma the two would read as one."""
    return f"{{{latex}}}_{{,{index}}}" if "_{" in latex else f"{latex}_{{{index}}}"


def _latex_name(name: str) -> str:
    def letter(word: str) -> str | None:
        if word in _GREEK or word in _GREEK.values():
            return f"\\{_GREEK.get(word, word)}"
        return word if re.fullmatch(r"[A-Za-z]|[0-9]+", word) else None

    def upright(word: str) -> str:
        return letter(word) or rf"\text{{{latex_text(word)}}}"

    parts = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|([0-9]+))", name)
    if parts and (stem := letter(parts[1])):
        return f"{stem}_{{{upright(parts[2] or parts[3])}}}"
    return upright(name) if not name.isdigit() else rf"\text{{{name}}}"
