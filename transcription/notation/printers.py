"""SymPy's printers, for expressions whose symbols and functions stand for labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from transcription.notation.labels import SLOT, Label


def terms_of(expression: Any, labels: Mapping[str, Label]) -> list[Label]:
    """The terms of a sum with their signs, between which a line may be broken."""
    text, latex = _Text(), _Latex()
    text.labels = latex.labels = labels
    found = []
    for k, term in enumerate(_ordered(expression)):
        sign = "" if not k else "- " if term.could_extract_minus_sign() else "+ "
        term = -term if sign == "- " else term
        found.append(Label(sign + text.doprint(term), sign + latex.doprint(term)))
    return found


def _ordered(expression: Any) -> list[Any]:
    """1 − x reads better than −x + 1."""
    terms = expression.as_ordered_terms() if expression.is_Add else [expression]
    first = next((k for k, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


class _Labelled:
    labels: Mapping[str, Label]
    brackets: tuple[str, str]
    _print: Any

    def _as_ordered_terms(self, expression: Any, order: Any = None) -> list[Any]:
        return _ordered(expression)

    def _filled(self, template: str, call: Any) -> str:
        first, *rest = template.split(SLOT)
        arguments = [self._print(argument) for argument in call.args]
        for k, argument in enumerate(call.args):
            if self._is_comparison(argument) and not self._is_comparison(call):
                opening, closing = self.brackets
                arguments[k] = arguments[k].removeprefix(opening).removesuffix(closing)
        return first + "".join(x + text for x, text in zip(arguments, rest, strict=True))

    def _is_comparison(self, part: Any) -> bool:
        """It has brackets of its own, which an argument does not need."""
        return bool(part.is_Function) and self.labels[part.func.__name__].text.startswith("(")


class _Text(_Labelled, StrPrinter):
    brackets = "(", ")"

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp.is_Rational and power.exp < -1:
            return f"1/{self._print(1 / power)}"
        return str(super()._print_Pow(power, rational))

    def _print_Symbol(self, symbol: Any) -> str:
        return self.labels[symbol.name].text

    def _print_Function(self, call: Any) -> str:
        return self._filled(self.labels[call.func.__name__].text, call)


class _Latex(_Labelled, LatexPrinter):
    brackets = r"\left(", r"\right)"

    def _print_Symbol(self, symbol: Any) -> str:
        return self.labels[symbol.name].latex

    def _print_Function(self, call: Any, exp: str | None = None) -> str:
        latex = self._filled(self.labels[call.func.__name__].latex, call)
        if exp is None:
            return latex
        is_closed = latex.endswith((r"\right)", r"\right|"))
        return f"{latex}^{{{exp}}}" if is_closed else rf"\left({latex}\right)^{{{exp}}}"

    def parenthesize_super(self, latex: str) -> str:
        return rf"\left({latex}\right)" if "^" in latex else latex


def leaves_of(expression: Any, known: dict[Any, int]) -> int:
    """How many symbols and functions a reader meets in it."""
    if expression not in known:
        inner = sum(leaves_of(part, known) for part in expression.args)
        known[expression] = inner + isinstance(expression, sympy.Symbol | sympy.Function)
    return known[expression]
