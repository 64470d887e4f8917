"""A page of mathematics: sections of headings, remarks and lines of formulas."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import casadi as ca

from transcription.notation.labels import Label, latex_text, printable

Piece: TypeAlias = "ca.SX | Label | str"
"""A scalar expression, something that is labelled already, or words."""

# In characters of text. LaTeX sets fewer on a line of a page.
TEXT_WIDTH, LATEX_WIDTH = 92, 72
EQUALS, ABOVE, BELOW = Label("=", "="), Label(">", ">"), Label("<", "<")
AT_MOST, AT_LEAST = Label("<=", r"\le"), Label(">=", r"\ge")
ZERO = Label("0", "0")


@dataclass(frozen=True)
class Row:
    kind: Literal["title", "heading", "remark", "line"]
    pieces: Sequence[Piece]


@dataclass
class Sheet:
    """Long parts of formulas are named, and written out at the end of their section."""

    taken: set[str] = field(default_factory=set)
    """The names that a new one must avoid."""
    _sections: list[list[Row]] = field(default_factory=list)
    _leading: dict[int, Label] = field(default_factory=dict)
    _labels: dict[int, Label] = field(default_factory=dict)
    _arguments: dict[int, Sequence[ca.SX]] = field(default_factory=dict)
    _alive: list[ca.SX] = field(default_factory=list)

    def fresh(self, name: str, latex: str | None = None) -> Label:
        """A label of ours, marked if the user has that name already."""
        label = Label(name, latex) if latex else Label.of(name)
        while label.text in self.taken:
            label = Label(f"{label.text}_", rf"\tilde{{{label.latex}}}")
        self.taken.add(label.text)
        return label

    def letter(self, letter: str) -> Label:
        """One of ours that takes subscripts, doubled if a name of the user's begins so."""
        label = Label.of(letter)
        while any(name.startswith(f"{label.text}_") for name in self.taken):
            label = Label(label.text + letter, rf"\tilde{{{label.latex}}}")
        return label

    def name(self, symbol: ca.SX, label: Label | None, *arguments: ca.SX) -> ca.SX:
        """With arguments, the symbol is a function of them; or with no label, stands for one."""
        self._alive.append(symbol)
        self._arguments[symbol.element_hash()] = arguments
        if label:
            self._labels[symbol.element_hash()] = label
        return symbol

    def symbol(self, label: Label, *arguments: ca.SX) -> ca.SX:
        return self.name(ca.SX.sym("symbol"), label, *arguments)

    def multiplier(self, label: Label) -> ca.SX:
        """A new symbol that comes first in a product."""
        symbol = self.symbol(label)
        self._leading[symbol.element_hash()] = label
        return symbol

    def label(self, symbol: ca.SX) -> Label:
        return self._labels[symbol.element_hash()]

    def section(self, title: str = "") -> None:
        self._sections.append([Row("title", [title])] if title else [])

    def block(self, heading: str, lines: Iterable[Sequence[Piece]], *remarks: str) -> None:
        """Nothing is written if there are no lines."""
        if rows := [Row("line", line) for line in lines]:
            notes = [Row("remark", [remark]) for remark in remarks if remark]
            self._sections[-1] += [Row("heading", [heading]), *rows, *notes]

    def written(self) -> tuple[str, str]:
        """As text, and as LaTeX for a document that uses amsmath."""
        rows = list(self._typeset())
        return "\n".join(_text(rows)).strip("\n"), "\n".join(_latex(rows)) + "\n"

    def _typeset(self) -> Iterator[tuple[str, list[Label]]]:
        from transcription.notation.formulas import Formulas  # SymPy is slow to import.

        formulas = Formulas(self._leading | self._labels, self._arguments, self.fresh)
        for rows in self._sections:
            roots = [piece for row in rows for piece in row.pieces if isinstance(piece, ca.SX)]
            results, parts = formulas.of(roots)
            terms = iter(results)
            for row in rows:
                labels: list[Label] = []
                for piece in row.pieces:
                    if isinstance(piece, str):
                        latex = latex_text(piece)
                        latex = rf"\ \text{{{latex}}}\ " if row.kind == "line" else latex
                        labels.append(Label(printable(piece), latex))
                    else:
                        labels += [piece] if isinstance(piece, Label) else next(terms)
                yield row.kind, labels
            if parts:
                yield "heading", [Label("where", "where")]
                yield from (("line", [name, EQUALS, *part]) for name, part in parts.items())


def _wrapped(labels: list[Label], width: int) -> list[list[Label]]:
    lines: list[list[Label]] = [[]]
    for label in labels:
        length = sum(len(other.text) + 1 for other in lines[-1])
        if length + len(label.text) > width and lines[-1] and lines[-1][-1] != EQUALS:
            lines.append([])
        lines[-1].append(label)
    return lines


def _text(rows: list[tuple[str, list[Label]]]) -> Iterator[str]:
    for kind, labels in rows:
        first = labels[0].text
        if kind == "line":
            for k, line in enumerate(_wrapped(labels, TEXT_WIDTH)):
                yield " " * (6 if k else 2) + " ".join(label.text for label in line)
        elif kind == "remark":
            yield from textwrap.wrap(first, TEXT_WIDTH, initial_indent="  ", subsequent_indent="  ")
        else:
            yield f"\n{first}\n{'-' * len(first)}" if kind == "title" else first


def _latex(rows: list[tuple[str, list[Label]]]) -> Iterator[str]:
    kinds = ["", *(kind for kind, _ in rows), ""]
    for (kind, labels), before, after in zip(rows, kinds, kinds[2:], strict=False):
        if kind == "line":
            if before != "line":
                yield r"{\allowdisplaybreaks\begin{align*}"
            lines = (" ".join(x.latex for x in line) for line in _wrapped(labels, LATEX_WIDTH))
            yield "& " + " \\\\\n& \\qquad {} ".join(lines) + (r" \\" if after == "line" else "")
            if after != "line":
                yield r"\end{align*}}%"
        elif kind == "title":
            yield f"\n\\subsection*{{{labels[0].latex}}}"
        else:
            heading = f"\n\\smallskip\\noindent\\textit{{{labels[0].latex}}}"
            yield heading if kind == "heading" else labels[0].latex
