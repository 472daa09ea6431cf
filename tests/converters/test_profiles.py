import re
from pathlib import Path

import pytest

from mubci import InputError, export
from mubci.text import quoted
from mubci_convert.boards import BOARDS, Converters, board_named
from mubci_convert.boards.wiring import wiring_rows

DOCS = Path(__file__).parents[2] / "docs/hardware"
STM32, ESP32, PICO, PI = (f'base = "{name}"\n' for name in ("stm32f405", "cerelog", "rp2040", "pieeg"))


@pytest.fixture
def profile(tmp_path):
    def read(text, name="mine.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return board_named(tmp_path / name)

    return read


def test_a_profile_changes_only_what_it_names(profile):
    board = profile(f'{STM32}[pins]\ntx = "pb6"\nrx = "PB7"\ncs = "PA4"\nstart = false', "My board (2).toml")
    pins = board.pins
    assert (pins.tx, pins.rx, pins.cs, pins.start, pins.drdy) == ("PB6", "PB7", ("PA4",), None, "PA1")
    assert (board.name, board.chips, board.slot_bytes) == ("My-board-2", 1, 384 * 1024 - 16)


@pytest.mark.parametrize(
    ("text", "inverted"),
    [('reference = "srb1"', False), ('reference = "srb1"\ninverted = true', True), ("", True)],
)
def test_the_polarity_follows_the_reference_unless_it_is_given(profile, text, inverted):
    assert profile(f"{STM32}[front_end]\n{text}").front_end.inverted == inverted


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_any_editor_will_do(profile, encoding, end):
    board = profile(f'{PICO}title = "µ"\n[pins]\ndrdy = 10\n'.replace("\n", end), encoding=encoding)
    assert (board.title, board.pins.drdy) == ("µ", 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STM32 + '[pins]\ndrdy = "PA4"', "PA4 is given twice, for cs and for drdy"),
        (STM32 + '[pins]\nclasses = ["PC0", "pc0"]', "PC0 is given twice"),
        (STM32 + '[pins]\ntx = "PA8"', r"PA8 cannot be used for tx.\nChoose from PA9, PB6, PA2"),
        (STM32 + '[pins]\ntx = "PB10"', "no one USART has tx on PB10 and rx on PA10"),
        (STM32 + '[pins]\nsck = "PA6"\nmiso = "PA5"', "PA6 cannot be used for sck"),
        (STM32 + '[pins]\nsck = "PB13"', "no one SPI has sck on PB13"),
        (STM32 + '[pins]\nreset = "PA13"', "the debugger's"),
        (STM32 + '[pins]\nreset = "PC14"', "no output"),
        (STM32 + '[pins]\nreset = "PA16"', "no pin 'PA16' for reset"),
        (STM32 + "[pins]\nreset = 3", "no pin 3 for reset"),
        (STM32 + "[pins]\nreset = true", r"reset in \[pins\] cannot be True"),
        (STM32 + "[pins]\ncs = []", "no pin for cs"),
        (STM32 + '[pins]\ncs = ["PA4", "PA3", "PA2", "PA0"]', "cs has 4 pins"),
        (
            'base = "feather-f405"\n[pins]\ntx = "PA9"\nrx = "PA10"',
            "PA9 cannot be used for tx: it is USB VBUS",
        ),
        ('base = "pyboard"\n[pins]\ntx = "PA9"', "USB VBUS"),
        (ESP32 + "[pins]\nclasses = [34]", "34 cannot be used for classes: it is no output"),
        (ESP32 + "[pins]\ndrdy = 7", "the flash memory's"),
        (ESP32 + "[pins]\nmiso = false", "no pin for miso"),
        (ESP32 + "[pins]\ntx = 4", "tx cannot be chosen"),
        ('base = "meower"\n[pins]\nclasses = [18]', "USB's"),
        ('base = "meower"\n[pins]\ncs = 1', "two chips that have a cs pin each"),
        (PICO + "[pins]\nsck = 10", "sck cannot be chosen"),
        (PICO + "[pins]\ndrdy = 18", "it is SCK"),
        (PI + "[pins]\nclasses = [8]", "SPI0's"),
        (PI + "[memory]\nmodel_bytes = 100", "memory cannot be changed"),
        ('base = "cyton"\n[pins]\ndrdy = 1', "drdy cannot be chosen"),
        (STM32 + "clock_mhz = 180", "clock_mhz cannot be changed"),
        (ESP32 + 'cpu = "rv32imc"', "cpu cannot be changed on the esp32"),
        (STM32 + "crystal_mhz = 3", "Give 4 to 26"),
        (ESP32 + "crystal_mhz = 8", "only for an STM32F405"),
        (STM32 + "crystal = 8", "Did you mean crystal_mhz"),
        (STM32 + "[pins]\ncrystal_mhz = 8", "Put it above the first"),
        (STM32 + 'reference = "srb1"', r"Put it under \[front_end\]"),
        (STM32 + '[front_end]\nreference = "srb3"', 'one of "srb1", "srb2"'),
        (STM32 + "name = 'a\"b'", "letters, digits and dashes"),
        (STM32 + "pins = 3", r"Give a \[table\]"),
        (STM32 + "[pins]\ntx = PB6", "not TOML.*line 3"),
        (
            ESP32 + "[pins]\nclasses = [25, 26, 4]",
            "25 cannot be used for classes: it is the net SRB2.*electrode",
        ),
        (ESP32 + "[pins]\ndrdy = 26", "26 cannot be used for drdy.*electrode"),
        (ESP32 + "free_pins = [26]", "26 cannot be used for free_pins.*electrode"),
        (ESP32 + '[pins]\nreset = 26\n[electrodes]\nGPIO26 = ""\n[reserved]\n26 = ""', "an electrode"),
        (PICO + '[electrodes]\n2 = "the bias lead"', "2 cannot be used for classes.*electrode"),
        (PICO + '[reserved]\nGPIO2 = "a relay"', "2 cannot be used for classes: it is a relay"),
        (PICO + '[reserved]\n"03" = "a relay"', "3 cannot be used for classes: it is a relay"),
        (PICO + '[reserved]\n"gp 4" = " "', "4 cannot be used for classes: it is reserved"),
        (STM32 + '[reserved]\npc00 = ""', "PC0 cannot be used for classes: it is reserved"),
        (PICO + '[reserved]\nrelay = "2"', "relay in reserved names no pin.*0 to 29"),
        (PICO + '[reserved]\n30 = "a relay"', "30 in reserved names no pin"),
        (STM32 + '[reserved]\n2 = "a relay"', "2 in reserved names no pin"),
        (PICO + '[electrodes]\nPA2 = "the reference"', "PA2 in electrodes names no pin"),
        (STM32 + "[front_end]\ngain = 3", "Give one of 1, 2, 4, 6, 8, 12, 24"),
        (STM32 + "[front_end]\nbias = true", 'one of "both", "p", "n", "off"'),
        ('base = "cyton"\n[front_end]\ngain = 8', "stream --gain"),
        ('base = "uno"', 'one of "stm32f405"'),
        ("version = 2\nnew = 1", "Upgrade mubci"),
        ("", "port is missing"),
        ('port = "arduino"', r"flash_bytes in \[memory\] is missing"),
    ],
)
def test_a_mistake_is_refused_by_name(profile, text, message):
    with pytest.raises(InputError, match=rf"(?s)mine\.toml: .*{message}"):
        profile(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ESP32 + "[pins]\nclasses = [17, 4]", "pin 4 is given for classes, but it is the haptic motor's"),
        (ESP32 + "[pins]\nclasses = [21]", "not known to be free. Check the board's schematic"),
        (ESP32 + "[pins]\nclasses = [14]\nstart = false", "it is the ADS1299's START"),
        (ESP32 + 'fqbn = "esp32:esp32:esp32da"', "starting Wi-Fi drives pin 25"),
        ('base = "meower"\n[pins]\nclasses = [20, 21]', "the ROM's log at every boot"),
        (PI + "[pins]\nclasses = [19]", "the second CS"),
    ],
)
def test_a_pin_of_a_finished_board_that_is_not_free_gets_a_warning(profile, caplog, text, words):
    (doubt,) = profile(text).doubts
    assert words in doubt
    assert f"mine.toml: {doubt}" in caplog.text


def test_the_warning_is_kept_in_an_exports_summary(profile, tmp_path):
    export(None, "arduino", tmp_path, board=profile(ESP32 + "[pins]\nclasses = [4]").source)
    assert "Warning: pin 4" in (tmp_path / "summary.txt").read_text()
    assert "esp32:esp32:esp32\n" in (tmp_path / "mubci_mine/sketch.yaml").read_text()


@pytest.mark.parametrize(
    "text",
    [
        *(f'base = "{name}"' for name in BOARDS),
        ESP32 + "[pins]\nclasses = [16, 17]",
        ESP32 + 'free_pins = ["GPIO21"]\n[pins]\nclasses = [21]',
        PICO + 'chip = "esp32-c3"\ncpu = "rv32imc"\n[pins]\ncs = 10\nstart = false',
    ],
)
def test_free_pins_get_no_warning(profile, caplog, text):
    assert (profile(text).doubts, caplog.text) == ((), "")


def test_a_label_that_names_no_pin_only_warns(profile, caplog):
    assert profile(PICO + '[labels]\nGP2 = "relay"\nlamp = "3"').labels[2] == "relay"
    assert "lamp in labels names no pin" in caplog.text


@pytest.mark.parametrize(("name", "message"), [("uno", "Choose from stm32f405"), ("no.toml", "cannot read")])
def test_an_unknown_board_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        board_named(name)


def test_only_the_rom_bootloaders_own_pins_take_firmware():
    BOARDS["feather-f405"].check_serial_bootloader()
    for name, message in (("pyboard", "dfu-util"), ("cerelog", "--format arduino --board cerelog")):
        with pytest.raises(InputError, match=message):
            BOARDS[name].check_serial_bootloader()


def test_the_manuals_profiles_are_read(profile):
    first, *others = re.findall(r"```toml\n(.*?)```", (DOCS / "profiles.md").read_text("utf-8"), re.DOTALL)
    assert profile(first).front_end == Converters("srb1", False, 4_000_000)
    assert [profile(text).port for text in others] == ["arduino"]


@pytest.mark.parametrize("name", BOARDS)
def test_the_manual_has_each_presets_row_and_wiring(name):
    assert re.search(rf"^\| `{name}` \|", (DOCS / "which-board.md").read_text("utf-8"), re.MULTILINE)
    if name != "cyton":
        rows = "".join(f"| {pins} | {where} |\n" for pins, where in wiring_rows(BOARDS[name]))
        assert (
            f"| `{name}` | goes to |\n|---|---|\n{rows}\n" in (DOCS / "wiring.md").read_text("utf-8") + "\n"
        )


@pytest.mark.parametrize(
    ("system", "word", "printed"),
    [
        ("linux", "my run.bdf", "'my run.bdf'"),
        ("win32", "my run.bdf", '"my run.bdf"'),
        ("win32", r"C:\runs\a.bdf", r"C:\runs\a.bdf"),
        ("win32", "a&b", '"a&b"'),
    ],
)
def test_a_printed_command_suits_the_systems_shell(monkeypatch, system, word, printed):
    monkeypatch.setattr("sys.platform", system)
    assert quoted(word) == printed
