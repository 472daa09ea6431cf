"""C source for a model. Names stay out of it, so that no name can become code."""

from collections.abc import Iterable
from textwrap import dedent

import numpy as np

from mubci.program.image import Image
from mubci_convert.tflite_graph import Graph

_BANNER = "/* Written by `mubci export`. */\n"


def _array(declaration: str, items: Iterable[str], per_line: int) -> str:
    values = list(items)
    lines = [", ".join(values[start : start + per_line]) for start in range(0, len(values), per_line)]
    return f"{declaration} = {{\n" + "".join(f"    {line},\n" for line in lines) + "};\n"


def _header(guard: str, defines: dict[str, object], declarations: str) -> str:
    return "\n".join(
        [
            f"{_BANNER}#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n",
            *(f"#define {name} {value}" for name, value in defines.items()),
            f'\n#ifdef __cplusplus\nextern "C" {{\n#endif\n\n{dedent(declarations).strip()}\n',
            "#ifdef __cplusplus\n}\n#endif\n\n#endif\n",
        ]
    )


def model_source(image: bytes) -> str:
    """The device image as an array of words, which aligns it without an attribute.

    No image gives the zeros that the firmware takes for no model.
    """
    image = image or bytes(16)
    words = (f"0x{word:08x}" for word in np.frombuffer(image, "<u4").tolist())
    return (
        f"{_BANNER}#include <stdint.h>\n\n"
        "extern const uint32_t mubci_model[], mubci_model_bytes; /* For C++, where const is static. */\n"
        f"const uint32_t mubci_model_bytes = {len(image)};\n"
        + _array("const uint32_t mubci_model[]", words, 8)
    )


def model_header(image: Image) -> str:
    inputs = ", ".join(map(str, image.layout.inputs))
    defines: dict[str, object] = {
        "MUBCI_MODEL_CHANNELS": len(image.layout.channels),
        "MUBCI_MODEL_INPUTS": f"{{{inputs}}} /* For each channel the board's input, from 1. */",
        "MUBCI_MODEL_CLASSES": len(image.layout.classes),
        "MUBCI_MODEL_RATE_HZ": image.layout.rate_hz,
        "MUBCI_MODEL_ARENA_WORDS": image.arena_bytes // 4,
    }
    declarations = """
        extern const uint32_t mubci_model[];
        extern const uint32_t mubci_model_bytes;
    """
    return _header("MUBCI_MODEL_H", defines, declarations)


def tflite_source(name: str, content: bytes) -> str:
    """The `.tflite` file on the 16-byte boundary that TFLite Micro wants."""
    return (
        f'{_BANNER}#include "{name}.h"\n\n#ifndef __cplusplus\n#include <stdalign.h>\n#endif\n\n'
        f"const uint32_t mubci_{name}_bytes = {len(content)};\n"
        + _array(f"alignas(16) const unsigned char mubci_{name}[]", (f"0x{byte:02x}" for byte in content), 16)
    )


def _adder(operator: str) -> str:
    """The method of TFLite Micro's MicroMutableOpResolver."""
    return "Add" + operator.title().replace("_", "").replace("Matmul", "MatMul")


def tflite_header(name: str, graph: Graph, arena_bytes: int | None) -> str:
    prefix = f"MUBCI_{name.upper()}"
    additions = "; ".join(f"(resolver).{_adder(operator)}()" for operator in graph.stored)
    defines: dict[str, object] = {
        f"{prefix}_OPERATORS": len(graph.stored),
        f"{prefix}_ADD_OPERATORS(resolver)": f"do {{ {additions}; }} while (0)",
    }
    for side, tensor in (("INPUT", graph.input), ("OUTPUT", graph.output)):
        defines[f"{prefix}_{side}S"] = tensor.size
        defines[f"{prefix}_{side}_SCALE"] = f"{float(tensor.scales[0]):.9e}f"
        defines[f"{prefix}_{side}_ZERO_POINT"] = f"({tensor.zero_point})"
    if arena_bytes is not None:
        defines[f"{prefix}_ARENA_BYTES"] = f"{arena_bytes} /* Measured with 64-bit pointers. */"
    declarations = f"""
        extern const unsigned char mubci_{name}[];
        extern const uint32_t mubci_{name}_bytes;
    """
    return _header(f"{prefix}_H", defines, declarations)
