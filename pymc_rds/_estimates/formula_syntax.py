"""Read a formula by R's grammar, and expand its right side into terms.

Python gives ``^``, ``&`` and ``|`` other meanings and ranks than R does, so a formula is never
handed to it. Names and labels are leaves of the tree, whatever characters they hold.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from .._study.codebook import header_of

COLUMN, VALUE, CALL, METHOD, KEYWORD = "column", "value", "call", "method", "keyword"
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_RANKS = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5}
_RANKS |= {"*": 6, "/": 6, "%": 6, "//": 6, "%in%": 7, "%%": 7, "%/%": 7, ":": 8, "^": 10, "**": 10}
_PREFIXES = {"!": 3, "-": 9, "+": 9, "~": 9}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS: dict[str, Any] = {"int": "int", "float": "float"}
_CONSTANTS |= {"TRUE": True, "T": True, "True": True, "FALSE": False, "F": False, "False": False}
_CONSTANTS |= {"NA": math.nan, "np.nan": math.nan, "Inf": math.inf, "np.inf": math.inf}
_TOKEN = (
    r"""(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`(?P<ticked>(?:\\.|[^`\\])*)`"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?(?!\w)|(?P<word>[\w.]+)"
    r"|(?P<sign>%in%|%%|%/%|\*\*|//|[=!<>]=|\S)"
)


class Node(NamedTuple):
    """A part of a formula."""

    kind: str
    """An operator, an opening bracket, or one of the five kinds that are named above."""
    label: str
    """How it is written in the table."""
    parts: tuple[Node, ...] = ()
    value: Any = None
    """A constant, or the name of a column, a function or a keyword."""

    def nodes(self) -> list[Node]:
        """Itself and all within it."""
        return [self, *(node for part in self.parts for node in part.nodes())]

    def columns(self) -> list[str]:
        """The names of the columns that it reads."""
        return [node.value for node in self.nodes() if node.kind == COLUMN]


Term = tuple[Node, ...]
"""The variables that are multiplied. The intercept has none."""


def unreadable(cause: str) -> ValueError:
    return ValueError(f"The formula cannot be worked out: {cause}")


class Parser:
    """``names`` are the columns, which may stand bare or between backticks whatever they hold."""

    def __init__(self, text: str, names: Collection[str], functions: Collection[str]) -> None:
        self.names, self.functions = names, functions
        self.tokens = [Node("end", "the end"), *reversed(list(self._tokens(text)))]

    def _tokens(self, text: str) -> Iterator[Node]:
        names = [x for x in sorted(self.names, key=len, reverse=True) if x.lower() in text.lower()]
        odd = [x for x in names if re.search(r"[^\W\d]", x) and re.search(r"[^\w.]", x)]
        ticked, bare = ("|".join(map(re.escape, each)) or "(?!)" for each in (names, odd))
        pattern = rf"`(?P<exact>{ticked})`|(?P<bare>(?i:{bare}))(?![\w(])|{_TOKEN}"
        for match in re.finditer(pattern, text):
            kind = match.lastgroup or ""
            found = match[kind]
            if kind in ("text", "ticked"):
                found = re.sub(r"""\\([\\"'`])""", r"\1", found[1:-1] if kind == "text" else found)
            if kind == "bare" and self._is_expression(found):
                raise unreadable(
                    f"{found} is both a column's name and an expression. Write `{found}` for the "
                    "column, or space it otherwise for the expression."
                )
            if kind == "text":
                yield Node(VALUE, repr(found), value=found)
            elif kind == "number":
                yield Node(VALUE, found, value=int(found) if found.isdigit() else float(found))
            elif kind in ("sign", "word"):
                yield Node(found if kind == "sign" else kind, found)
            else:
                yield self._column(found)

    def _column(self, name: str) -> Node:
        name = header_of(name, self.names) or name
        is_taken = name in ("Intercept", "1") or self._is_expression(name)
        return Node(COLUMN, f"`{name}`" if is_taken else name, value=name)

    def _is_expression(self, name: str) -> bool:
        """Whether a name such as ``age-1`` could also be worked out from the other columns."""
        if name not in self.names or name.isidentifier():
            return False
        others = [x for x in self.names if len(x) < len(name)]
        try:
            read = Parser(name, others, self.functions).side("end").columns()
        except ValueError:
            return False
        return bool(read) and set(read) <= set(others)

    def side(self, end: str) -> Node:
        """All up to ``~`` or the ``end``."""
        node = self._expression(0)
        self._expect(end)
        return node

    def _takes(self, kind: str) -> bool:
        return self.tokens[-1].kind == kind and bool(self.tokens.pop())

    def _expect(self, kind: str) -> None:
        if not self._takes(kind):
            raise self._misplaced(self.tokens[-1])

    def _misplaced(self, token: Node) -> ValueError:
        if token.kind == "=":
            return unreadable("write a condition with ==, as in I(sex == 'male').")
        return unreadable(
            f'{token.label} was not expected. Write it as "outcome ~ predictors", as in '
            '"hiv ~ age + I(age^2) + sex", with & for "and", | for "or" and ! for "not".'
        )

    def _expression(self, above: int) -> Node:
        left = self._operand()
        while _RANKS.get(sign := self.tokens[-1].kind, 0) > above:
            self.tokens.pop()
            right = self._expression(_RANKS[sign] - (sign in ("^", "**")))
            if sign in COMPARISONS and left.kind in COMPARISONS:
                raise unreadable("join two comparisons with &, as in I(18 <= age & age < 25).")
            gap = "" if sign in ("^", ":") else " "
            left = Node(sign, f"{left.label}{gap}{sign}{gap}{right.label}", (left, right))
        return left

    def _operand(self) -> Node:
        node = self.tokens.pop()
        if node.kind in _PREFIXES:
            part = self._expression(_PREFIXES[node.kind])
            return Node(node.kind, node.kind + part.label, (part,))
        if node.kind in _CLOSERS:
            parts, label = self._arguments(node.kind)
            kind = node.kind if len(parts) == 1 else "["
            node = Node(kind, label[1:-1] if kind == "{" else label, parts)
        elif node.kind == "word":
            node = self._named(node.label)
        elif node.kind not in (COLUMN, VALUE):
            raise self._misplaced(node)
        while self.tokens[-1].kind == "word" and self.tokens[-1].label.startswith("."):
            name = self.tokens.pop().label[1:]
            self._expect("(")
            node = self._method(node, name)
        return node

    def _named(self, word: str) -> Node:
        if self._takes("("):
            start, _, method = word.rpartition(".")
            if word == "Q" and self.tokens[-1].kind == VALUE:
                return self._column(str(self._arguments("(")[0][0].value))
            if word in self.functions:
                parts, label = self._arguments("(")
                if word == "I" and any(part.kind == KEYWORD for part in parts):
                    raise self._misplaced(Node("=", "="))
                return Node(CALL, word + label, parts, word)
            if header_of(start, self.names):
                return self._method(self._column(start), method)
            if word in ("cbind", "Surv"):
                raise unreadable(f"in place of {word}(), name one outcome, as in hiv=positive.")
            known = ", ".join(x for x in self.functions if not x.startswith("np."))
            raise unreadable(f"there is no function {word}(). The functions are {known}.")
        if word == ".":
            raise ValueError("Name each predictor in the formula, in place of the dot.")
        if word not in self.names:
            if word in _CONSTANTS:
                return Node(VALUE, word, value=_CONSTANTS[word])
            if word in self.functions and (
                word.startswith("contr.") or word in ("Sum", "Treatment")
            ):
                return Node(CALL, word, value=word)
        return self._column(word)

    def _method(self, owner: Node, name: str) -> Node:
        parts, label = self._arguments("(")
        return Node(METHOD, f"{owner.label}.{name}{label}", (owner, *parts), name)

    def _arguments(self, opener: str) -> tuple[tuple[Node, ...], str]:
        parts: list[Node] = []
        while not self._takes(_CLOSERS[opener]):
            if parts:
                self._expect(",")
            if [x.kind for x in self.tokens[-2:]] == ["=", "word"]:
                name, _, part = self.tokens.pop().label, self.tokens.pop(), self._expression(0)
                parts.append(Node(KEYWORD, f"{name}={part.label}", (part,), name))
            else:
                parts.append(self._expression(0))
        return tuple(parts), opener + ", ".join(x.label for x in parts) + _CLOSERS[opener]


def terms_of(right: Node) -> list[Term]:
    """In R's order: the intercept, the main effects, and then interactions by their order."""
    return sorted(_expanded(right, [()]), key=len)


def _expanded(node: Node, before: list[Term]) -> list[Term]:
    """The terms ``before``, with this part added."""
    if node.kind == "(" and not _has_number(node):
        return _distinct(before + _expanded(node.parts[0], []))
    if node.kind in ("+", "("):
        for part in node.parts:
            before = _expanded(part, before)
        return before
    if node.kind == "-":
        before = _expanded(node.parts[0], before) if len(node.parts) == 2 else before
        gone = node.parts[-1]
        if _is_intercept(gone):
            return _with_intercept(before, not gone.value)
        unwanted = set(map(frozenset, _factors(gone, node)))
        if unwanted.isdisjoint(map(frozenset, before)):
            raise unreadable(
                f"a minus takes a term out, and {gone.label} is not among those before it. For "
                "arithmetic, write the difference within I(), as in I(age - years)."
            )
        return [term for term in before if frozenset(term) not in unwanted]
    if _is_intercept(node):
        return _with_intercept(before, bool(node.value))
    return _distinct(before + _crossed(node))


def _is_intercept(node: Node) -> bool:
    return node.kind == VALUE and node.label in ("0", "1")


def _with_intercept(terms: list[Term], is_wanted: bool) -> list[Term]:
    return [*([()] if is_wanted else []), *filter(None, terms)]


def _distinct(terms: list[Term]) -> list[Term]:
    found: dict[frozenset[Node], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(found.values())


def _arithmetic(node: Node) -> ValueError:
    if node.kind == ":":
        node = node._replace(label=" * ".join(part.label for part in node.parts))
    elif node.kind == "-" and node.parts[0].kind == "+":
        node = node._replace(label=f"{node.parts[0].parts[-1].label} - {node.parts[-1].label}")
    return unreadable(f"arithmetic must stand within I(), as in I({node.label}).")


def _factors(part: Node, whole: Node) -> list[Term]:
    """The terms on one side of an operator, where a number has no meaning."""
    if _has_number(part):
        raise _arithmetic(whole)
    return _expanded(part, [])


def _has_number(node: Node) -> bool:
    return node.kind == VALUE or (
        node.kind in ("(", "+", "-") and any(map(_has_number, node.parts))
    )


def _square(variable: Node, whole: Node) -> ValueError:
    x = variable.label
    return unreadable(
        f"{whole.label} crosses {x} with itself, which in a formula is {x} alone. Write a square "
        f"as I({x}^2), since within I(x^2) or I(x**2) a power is arithmetic."
    )


def _crossed(node: Node) -> list[Term]:
    """The terms of a part that is neither a sum nor a difference."""
    if node.kind in ("^", "**"):
        terms = found = _factors(node.parts[0], node)
        if len(terms) == 1 and node.parts[1].value == 2:
            raise _square(terms[0][0], node)
        if len(terms) < 2 or type(power := node.parts[1].value) is not int or power < 2:
            raise _arithmetic(node)
        for _ in range(min(power, len(terms)) - 1):
            found = _distinct([one + other for one in terms for other in found])
        return found
    if node.kind in ("*", ":", "/") or (node.kind == "%in%" and node.parts[1].columns()):
        left, right = (_factors(part, node) for part in node.parts)
        outer, inner = (tuple(x for term in side for x in term) for side in (left, right))
        for variable in (x for x in outer if x in inner):
            raise _square(variable, node)
        if node.kind == "/":
            return left + [outer + term for term in right]
        if node.kind == "%in%":
            return [term + inner for term in left]
        products = [one + other for one in left for other in right]
        return products if node.kind == ":" else left + right + products
    if node.kind == "|" and (node.parts[0].kind in (VALUE, COLUMN, "+")):
        raise unreadable(
            f"{node.label} would be a random effect. The standard errors allow for the recruitment "
            "trees without one. Name separate studies in site=, add a column as a term, or for "
            f'"or" write I({node.label}).'
        )
    if node.kind == VALUE:
        raise unreadable(
            f"{node.label} is not a term. Write arithmetic within I(), as in I(age - 30), and a "
            "column's name between backticks."
        )
    if node.kind in (*_RANKS, *_PREFIXES) and _has_bare_sum(node):
        raise unreadable(
            f"{node.label} would be one condition. Put each condition within I(), as in "
            "sex + I(age > 30)."
        )
    return [(node,)]


def _has_bare_sum(node: Node) -> bool:
    if node.kind in ("+", "-", "*", ":") and len(node.parts) == 2 and node.columns():
        return True
    return node.kind in (*_RANKS, *_PREFIXES) and any(map(_has_bare_sum, node.parts))
