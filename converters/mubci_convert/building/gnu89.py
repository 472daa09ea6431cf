"""Rewrites C99 for a GCC that compiles C as gnu89, as chipKIT's does for the Cyton.

That dialect has all that the core uses of C99, except for a declaration at the start of a `for`.
"""

import re

_NOT_CODE = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", re.DOTALL)
# An expression cannot start with two names, or with a name, stars, a name and an equals sign.
_DECLARING_LOOP = re.compile(r"\bfor\s*\((?=\s*\w+(?:\s+\w|[\s*]*\*[\s*]*\w+(?:\s+\w+)?\s*=))([^;]*;)")


def for_gnu89(source: str) -> str:
    """`for (int i = 0; ...) {...}` becomes `{ int i = 0; for (; ...) {...} }`. Lines keep their numbers."""
    code = _NOT_CODE.sub(lambda found: " " * len(found[0]), source)
    edits = []
    for loop in _DECLARING_LOOP.finditer(code):
        body = _after_closing(code, loop.start(1) - 1, "()")
        if not code[body:].lstrip().startswith("{"):
            raise ValueError(f"this loop needs braces around its body: {source[loop.start() : body]}")
        end = _after_closing(code, code.index("{", body), "{}")
        edits += [(*loop.span(), f"{{ {source[slice(*loop.span(1))]} for (;"), (end, end, " }")]
    for start, end, text in sorted(edits, reverse=True):
        source = source[:start] + text + source[end:]
    return source


def _after_closing(code: str, opening: int, brackets: str) -> int:
    depth, at = 1, opening + 1
    while depth:
        depth += (code[at] == brackets[0]) - (code[at] == brackets[1])
        at += 1
    return at
