"""Builds an export into a bare Cortex-M image and runs it in QEMU."""

from collections.abc import Sequence
from pathlib import Path

from firmware_export.compiler import STRICT_FLAGS, compile_c, run

COMPILER = "arm-none-eabi-gcc"
TOOLS = (COMPILER, "qemu-system-arm")
BOARDS = {"cortex-m0": "microbit", "cortex-m4": "mps2-an386"}
PROGRAMS = Path(__file__).with_name("board")
# The linker script refuses mutable globals, and no system call is there to link.
LINK_FLAGS = ("-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", f"-T{PROGRAMS / 'image.ld'}")


def code_flags(cpu: str) -> list[str]:
    return [f"-mcpu={cpu}", "-mthumb", "-Os", "-ffunction-sections", "-fdata-sections"]


def build_image(folder: Path, cpu: str, sources: Sequence[Path], flags: Sequence[str] = ()) -> Path:
    image = folder / f"{cpu}.elf"
    compile_c(folder, sources, image, [*code_flags(cpu), *STRICT_FLAGS, *LINK_FLAGS, *flags], [COMPILER])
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
    return reports_in(run(["qemu-system-arm", "-M", BOARDS[cpu], *options, "-kernel", image]))


def reports_in(printed: str) -> dict[str, int]:
    return {words[0]: int(words[1], 16) for words in map(str.split, printed.splitlines()) if len(words) == 2}


def measure_on_board(
    folder: Path, cpu: str, program: Path = PROGRAMS / "measure.c", flags: Sequence[str] = ()
) -> dict[str, int]:
    """For a program that uses board/cost.h, whose loop of known length turns ticks into instructions."""
    reported = run_on_board(folder, cpu, [program], flags)
    per_tick = reported["yardstick_instructions"] / reported["yardstick_ticks"]
    return reported | {
        name.replace("_ticks", "_instructions"): round(ticks * per_tick)
        for name, ticks in reported.items()
        if name.endswith("_ticks")
    }


def flash_bytes(folder: Path, cpu: str, names: Sequence[str]) -> int:
    """The size of an image of these functions and tables, with all that they need from the libraries."""
    kept = [f"-Wl,--entry={names[0]}", *(f"-Wl,--require-defined={name}" for name in names)]
    objects, image = [], folder / f"{cpu}-kept.elf"
    for source in sorted(folder.glob("src/*.c")):
        objects.append(folder / f"{cpu}-{source.stem}.o")
        if not objects[-1].exists():
            run([COMPILER, "-std=c99", *code_flags(cpu), "-c", source, "-o", objects[-1]])
    run([COMPILER, *code_flags(cpu), *objects, *LINK_FLAGS, *kept, "-o", image])
    return int(run(["arm-none-eabi-size", image]).splitlines()[1].split()[0])
