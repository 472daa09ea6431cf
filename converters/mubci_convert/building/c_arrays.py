"""C source for a model. Names stay out of it, so that no name can become code."""

from collections.abc import Iterable, Sequence
from textwrap import dedent, fill

import numpy as np

from mubci.models.vectors import Vectors
from mubci.program.image import Image, crc_of
from mubci.program.kinds import Kind
from mubci_convert.tflite.example import Steps
from mubci_convert.tflite.for_export import ExportedNetwork
from mubci_convert.tflite.graph import Graph, Tensor

_BANNER = "/* Written by `mubci export`. */\n"
_ALIGNAS = "#ifndef __cplusplus\n#include <stdalign.h>\n#endif\n"


def _array(declaration: str, items: Iterable[str], per_line: int) -> str:
    values = list(items)
    lines = [", ".join(values[start : start + per_line]) for start in range(0, len(values), per_line)]
    return f"{declaration} = {{\n" + "".join(f"    {line},\n" for line in lines) + "};\n"


def _comment(text: str) -> str:
    return fill(text, 100, initial_indent="/* ", subsequent_indent=" * ", break_on_hyphens=False) + " */"


def _header(
    guard: str,
    defines: dict[str, object],
    declarations: str,
    notes: Iterable[str] = (),
    include: str = "<stdint.h>",
) -> str:
    comments = "".join(f"\n{_comment(note)}\n" for note in notes)
    return "\n".join(
        [
            f"{_BANNER}{comments}#ifndef {guard}\n#define {guard}\n\n#include {include}\n",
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


def model_header(image: Image, *, self_test: bool = False) -> str:
    inputs = ", ".join(map(str, image.layout.inputs))
    defines: dict[str, object] = {
        "MUBCI_MODEL_CHANNELS": len(image.layout.channels),
        "MUBCI_MODEL_INPUTS": f"{{{inputs}}} /* For each channel the board's input, from 1. */",
        "MUBCI_MODEL_CLASSES": len(image.layout.classes),
        "MUBCI_MODEL_RATE_HZ": image.layout.rate_hz,
        "MUBCI_MODEL_ARENA_WORDS": image.arena_bytes // 4,
        "MUBCI_MODEL_HOOKED_NETWORKS": sum(stage.kind == Kind.HOOK for stage in image.stages),
    }
    declarations = """
        extern const uint32_t mubci_model[];
        extern const uint32_t mubci_model_bytes;
    """
    if not self_test:
        return _header("MUBCI_MODEL_H", defines, declarations)
    declarations += """
        /* Runs the model's test vectors, and returns whether every stage gave exactly the bits that it did
         * in training. The decoder has been through init, and has its hook if it needs one. It is reset
         * afterwards. This takes as long as decoding a window and a few hops does. */
        bool mubci_model_self_test(mubci_decoder *decoder);
    """
    return _header("MUBCI_MODEL_H", defines, declarations, include='"mubci.h"')


def vectors_header(vectors: Vectors, image: bytes) -> str:
    """For mubci_self_test.c alone. It leaves out the digests of the labels, which are of names."""
    digests = vectors.digests[:, :-1]
    defines = {
        "IMAGE_CRC": f"{crc_of(image):#010x}u",
        "PERIOD": vectors.counts.shape[1],
        "SAMPLES": vectors.samples,
        "DECISIONS": len(digests),
        "STAGES": digests.shape[1],
    }
    return "\n".join(
        [
            f"{_BANNER}/* Only mubci_self_test.c includes this. */",
            *(f"#define VECTOR_{name} {value}" for name, value in defines.items()),
            "",
            _array("static const int16_t vector_counts[]", map(str, vectors.counts.flat), 16),
            _array("static const uint32_t vector_digests[]", (f"{crc:#010x}" for crc in digests.flat), 8),
        ]
    )


def _c_type(is_float: bool) -> str:
    return "float" if is_float else "int8_t"


def _test_array(name: str, steps: Steps, tensor: Tensor, is_float: bool) -> str:
    values = (steps.astype(np.float64) - tensor.zero_point) * tensor.scale
    items = [f"{value:.9e}f" for value in values] if is_float else map(str, steps)
    return "\n" + _array(f"const {_c_type(is_float)} {name}[]", items, 6 if is_float else 16)


def _file_array(declaration: str, content: bytes) -> str:
    """On the 16-byte boundary that TFLite Micro wants."""
    return _array(f"alignas(16) {declaration}", (f"0x{byte:02x}" for byte in content), 16)


def tflite_source(name: str, network: ExportedNetwork) -> str:
    """The `.tflite` file, and the example."""
    graph, example = network.graph, network.example
    return (
        f'{_BANNER}#include "{name}.h"\n\n{_ALIGNAS}\n'
        f"const uint32_t mubci_{name}_bytes = {len(network.content)};\n"
        + _file_array(f"const unsigned char mubci_{name}[]", network.content)
        + _test_array(f"mubci_{name}_test_input", example.input, graph.input, graph.float_input)
        + _test_array(f"mubci_{name}_test_output", example.output, graph.output, graph.float_output)
    )


def _adder(operator: str) -> str:
    """The method of TFLite Micro's MicroMutableOpResolver."""
    return "Add" + operator.title().replace("_", "").replace("Matmul", "MatMul")


def _resolver_defines(prefix: str, operators: Sequence[str]) -> dict[str, object]:
    additions = "; ".join(f"(resolver).{_adder(operator)}()" for operator in operators)
    return {
        f"{prefix}_OPERATORS": len(operators),
        f"{prefix}_ADD_OPERATORS(resolver)": f"do {{ {additions}; }} while (0)",
    }


def tflite_header(name: str, graph: Graph, arena_bytes: int | None, notes: Iterable[str] = ()) -> str:
    prefix = f"MUBCI_{name.upper()}"
    defines = _resolver_defines(prefix, graph.stored)
    for side, tensor in (("INPUT", graph.input), ("OUTPUT", graph.output)):
        defines[f"{prefix}_{side}S"] = tensor.size
        defines[f"{prefix}_{side}_SCALE"] = f"{float(tensor.scales[0]):.9e}f"
        defines[f"{prefix}_{side}_ZERO_POINT"] = f"({tensor.zero_point})"
    if arena_bytes is not None:
        defines[f"{prefix}_ARENA_BYTES"] = f"{arena_bytes} /* Measured with 64-bit pointers. */"
    given, found = _c_type(graph.float_input), _c_type(graph.float_output)
    defines[f"{prefix}_CHECK(interpreter)"] = (
        f"\\\n    (mubci_{name}_put_test(({given} *)(interpreter).input(0)->data.raw), \\\n"
        "     (interpreter).Invoke() == kTfLiteOk && \\\n"
        f"         mubci_{name}_passes_test((const {found} *)(interpreter).output(0)->data.raw))"
    )
    error, half = f"output[i] - mubci_{name}_test_output[i]", f"{prefix}_OUTPUT_SCALE / 2"
    same = f"{error} < {half} &&\n{' ' * 26}{error} > -{half}" if graph.float_output else f"{error} == 0"
    declarations = f"""
        extern const unsigned char mubci_{name}[];
        extern const uint32_t mubci_{name}_bytes;

        /* An input, and the output that a correct runtime gives for it. */
        extern const {given} mubci_{name}_test_input[{prefix}_INPUTS];
        extern const {found} mubci_{name}_test_output[{prefix}_OUTPUTS];

        static inline void mubci_{name}_put_test({given} *input) {{
            for (uint32_t i = 0; i < {prefix}_INPUTS; i++) {{
                input[i] = mubci_{name}_test_input[i];
            }}
        }}

        static inline int mubci_{name}_passes_test(const {found} *output) {{
            int passes = 1;
            for (uint32_t i = 0; i < {prefix}_OUTPUTS; i++) {{
                passes &= {same};
            }}
            return passes;
        }}
    """
    return _header(f"{prefix}_H", defines, declarations, notes)


def networks_header(networks: Sequence[ExportedNetwork]) -> str:
    """What mubci_tflite_micro.cpp needs to know of all the networks."""
    operators = sorted({operator for network in networks for operator in network.graph.stored})
    defines = {
        "MUBCI_NETWORKS": len(networks),
        "MUBCI_NETWORKS_ARENA_BYTES": sum(network.enough_arena_bytes for network in networks),
        **_resolver_defines("MUBCI_NETWORKS", operators),
    }
    declarations = """
        /* A value is `scale` times its step's distance from `zero_point`. */
        typedef struct {
            uint32_t size;
            float scale;
            int32_t zero_point;
            const int8_t *test; /* An input, or the output that a correct runtime gives for it. */
        } mubci_tensor;

        typedef struct {
            const unsigned char *tflite;
            uint32_t tflite_bytes;
            uint32_t arena_bytes; /* For TFLite Micro's reference kernels. A multiple of 16. */
            mubci_tensor input, output;
        } mubci_tflite;

        /* By the number that the network hook is given. */
        extern const mubci_tflite mubci_networks[MUBCI_NETWORKS];
    """
    return _header("MUBCI_NETWORKS_H", defines, declarations)


def networks_source(networks: Sequence[ExportedNetwork]) -> str:
    """The `.tflite` files and their examples, as `networks_header` declares them."""
    parts, rows = [f'{_BANNER}#include "mubci_networks.h"\n\n{_ALIGNAS}'], []
    for index, network in enumerate(networks):
        parts.append(_file_array(f"static const unsigned char tflite{index}[]", network.content))
        fields = [f"tflite{index}", f"sizeof tflite{index}", str(network.enough_arena_bytes)]
        for side in ("input", "output"):
            tensor, steps = getattr(network.graph, side), getattr(network.example, side)
            parts.append(_array(f"static const int8_t {side}{index}[]", map(str, steps), 16))
            fields.append(f"{{{tensor.size}, {tensor.scale:.9e}f, {tensor.zero_point}, {side}{index}}}")
        rows.append(f"{{{', '.join(fields)}}}")
    return "\n".join([*parts, _array("const mubci_tflite mubci_networks[MUBCI_NETWORKS]", rows, 1)])
