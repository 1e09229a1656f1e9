"""The text of a formula, as people type it, read into Python's syntax tree."""

import ast
import re
import unicodedata
import warnings

from chfem.errors import InputError

MAX_LENGTH = 50_000
MAX_DEPTH = 200
MAX_CHAIN = 1_000

_SPELLINGS = str.maketrans(
    {"^": "**", "²": "**2 ", "³": "**3 ", "−": "-", "–": "-", "×": "*", "·": "*", "π": " pi "}
)


class FormulaError(InputError, ValueError):
    """A formula that cannot be used. The caller knows which setting it belongs to."""


def names_in(text: str) -> list[str]:
    found = (node.id for node in ast.walk(syntax_tree(text)) if isinstance(node, ast.Name))
    return list(dict.fromkeys(found))


def shorten(value: object) -> str:
    """A user's value as it is quoted in a message."""
    text = " ".join(str(value).split())
    return repr(text if len(text) <= 60 else text[:57] + "...")


def identifier(name: str) -> str:
    """A name as Python's parser reports it. `lambda` is too common in physics to be reserved."""
    return "λ" if name == "lambda" else unicodedata.normalize("NFKC", name)


def syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = re.sub(r"\blambda\b", "λ", " ".join(text.translate(_SPELLINGS).split()))
    if not source:
        raise FormulaError("the value is empty; give a number or a formula")
    if "#" in source:
        raise FormulaError(f"{shorten(text)} holds a #; put comments outside it, after a space")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep() from None
        raise FormulaError(f"cannot read {shorten(text)}: {_syntax_hint(source)}") from None


def _syntax_hint(source: str) -> str:
    if source.count("(") != source.count(")"):
        return "its brackets do not match"
    if re.search(r"\d,\d", source) and not re.search(r"(min|max|atan2) ?\(", source):
        return "write a decimal point, not a comma"
    if re.search(r"(?<![<>=!])=(?!=)", source):
        return "give only the right-hand side, without ="
    return "write numbers without units, and every product with *, as in 2*pi*(1 - 0.5)"


def too_deep() -> FormulaError:
    return FormulaError(
        f"the formula nests more than {MAX_DEPTH} operations or chains more than {MAX_CHAIN:,}, "
        "the limits; name its parts in model.definitions"
    )
