"""Builds an export into a bare Cortex-M image and runs it in QEMU."""

from collections.abc import Sequence
from pathlib import Path

from firmware_export.compiler import STRICT_FLAGS, compile_c, run

TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
BOARDS = {"cortex-m0": "microbit", "cortex-m4": "mps2-an386"}
PROGRAMS = Path(__file__).with_name("board")


def build_image(folder: Path, cpu: str, sources: Sequence[Path], flags: Sequence[str] = ()) -> Path:
    """The linker script refuses mutable globals, and no system call is there to link."""
    image = folder / f"{cpu}.elf"
    common = [f"-mcpu={cpu}", "-mthumb", "-Os", "-ffunction-sections", "-fdata-sections", *STRICT_FLAGS]
    linking = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", f"-T{PROGRAMS / 'image.ld'}"]
    compile_c(folder, sources, image, [*common, *linking, *flags], ["arm-none-eabi-gcc"])
    return image


def run_on_board(
    folder: Path, cpu: str, sources: Sequence[Path], flags: Sequence[str] = ()
) -> dict[str, int]:
    """Run a program that uses board/board.h, and return what it reported."""
    image = build_image(folder, cpu, [PROGRAMS / "board.c", *sources], flags)
    # With -icount the board's clock advances by the same time for every instruction, so timers count them.
    options = [
        "-display",
        "none",
        "-serial",
        "none",
        "-monitor",
        "none",
        "-semihosting",
        "-icount",
        "shift=8",
    ]
    lines = run(["qemu-system-arm", "-M", BOARDS[cpu], *options, "-kernel", image]).splitlines()
    return {words[0]: int(words[1], 16) for words in map(str.split, lines) if len(words) == 2}


def measure_on_board(folder: Path, cpu: str) -> dict[str, int]:
    """The worst cost of the folder's vectors. A loop of known length turns timer ticks into instructions."""
    reported = run_on_board(folder, cpu, [PROGRAMS / "measure.c"])
    per_tick = reported["yardstick_instructions"] / reported["yardstick_ticks"]
    return reported | {
        name.replace("_ticks", "_instructions"): round(ticks * per_tick)
        for name, ticks in reported.items()
        if name.endswith("_ticks")
    }


def flash_bytes(folder: Path, cpu: str, names: Sequence[str]) -> int:
    """The size of an image of these functions and tables, with all that they need from the libraries."""
    kept = [f"-Wl,--entry={names[0]}", *(f"-Wl,--require-defined={name}" for name in names)]
    sizes = run(["arm-none-eabi-size", build_image(folder, cpu, [], kept)]).splitlines()[1]
    return int(sizes.split()[0])
