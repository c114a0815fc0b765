"""An evaluation in a few lines of text."""

from offline_training.evaluation import scores
from offline_training.evaluation.compare import Comparison
from offline_training.metrics import figure


def why_no_life(comparison: Comparison) -> str:
    if not comparison.info["knows_life"]:
        return "Life is not scored: this model tells health alone."
    return f"Life is not scored: no cell reached {100 * comparison.info['eol']:g} % health."


def as_text(comparison: Comparison) -> str:
    rows = comparison.rows
    overall = scores.errors(rows)
    groups = (
        {"all": overall}
        | {
            f"{temperature_c:g} C": own
            for temperature_c, own in scores.errors_by(rows, "temperature_c").iterrows()
        }
        | scores.errors_by_rest(rows)
    )
    width = max(14, *map(len, groups))
    counts = ", ".join(f"{count:,} {status}" for status, count in scores.status_counts(rows).items())
    lines = [f"Cells: {overall['cells']:,}. Windows: {counts}."]
    for title, key, digits in (("Health, points", "soh", 2), ("Life, cycles", "rul", 1)):
        if key == "rul" and not comparison.has_life:
            lines += ["", why_no_life(comparison)]
            continue
        lines += [
            "",
            f"{title:<{width + 2}}"
            f"{'RMSE':>8}{'cycle-count baseline':>23}{'in 90 % interval':>19}{'width':>9}",
        ]
        lines += [
            f"  {name:<{width}}{figure(own[f'{key}_rmse'], digits):>8}"
            f"{figure(own[f'{key}_baseline_rmse'], digits):>23}{figure(own[f'{key}_coverage']):>17} %"
            f"{figure(own[f'{key}_width'], digits - 1):>9}"
            for name, own in groups.items()
        ]
    if comparison.has_life:
        lines += ["", f"{'Life, mean over cells':<48}{'model':>8}{'baseline':>10}"]
        lines += [
            f"  {name:<46}{figure(model):>8}{figure(baseline):>10}"
            for name, model, baseline in scores.prognostic_summary(rows)
        ]
    return "\n".join([*lines, *(f"\nWarning: {warning}" for warning in comparison.warnings)])
