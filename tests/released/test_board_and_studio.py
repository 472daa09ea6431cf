"""The C header, the serial protocol's numbers and the studio's routes are as they were released."""

import asyncio
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp

from mubci import export
from mubci_convert.building.toolchain import SOURCES
from mubci_studio.server import Page

STRICT = ["-std=c11", "-Wall", "-Wextra", "-Werror"]


def test_a_c_program_still_builds_against_an_export(small_model, tmp_path, need_program):
    need_program("cc")
    export(small_model, "c", tmp_path)
    sources = [Path(__file__).with_name("header.c"), *tmp_path.glob("mubci_*.c")]
    subprocess.run(["cc", *STRICT, f"-I{tmp_path}", *sources, "-o", tmp_path / "program"], check=True)
    subprocess.run([tmp_path / "program"], check=True)


def test_the_firmware_keeps_the_protocols_numbers(listed, need_program):
    """tests/firmware/test_constants.py holds the host's copies to these."""
    need_program("cc")
    program = [f'#include "{name}"' for name in ("mubci_protocol.h", "store.h")]
    for lines in listed("protocol.txt").values():
        program += [f'_Static_assert({line.replace("=", "==")}, "{line}");' for line in lines]
    includes = {f"-I{header.parent}" for header in SOURCES.rglob("*.h") if "boards" not in header.parts[-3:]}
    command = ["cc", *STRICT, *includes, "-fsyntax-only", "-x", "c", "-"]
    subprocess.run(command, input="\n".join(program), text=True, check=True)


def test_the_studio_answers_on_its_routes(listed):
    routes = listed("routes.txt")

    async def visit(address):
        origin = f"http://{address.netloc}"
        async with aiohttp.ClientSession(origin, raise_for_status=True) as session:
            for path, kind in map(str.split, routes["GET"]):
                async with session.get(path) as response:
                    assert response.content_type == kind
            for path in routes["WebSocket"]:
                async with session.ws_connect(path.replace("TOKEN", address.fragment), origin=origin) as tab:
                    assert "places" in await tab.receive_json()
                    assert "stage" in await tab.receive_json()

    with Page() as page:
        asyncio.run(visit(urlsplit(page.url)))
