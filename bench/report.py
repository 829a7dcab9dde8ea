"""Prints the benchmarks' JSON lines as tables, and with --write puts them and a chart in docs/."""

import json
import math
import re
import sys
from html import escape
from pathlib import Path
from typing import Any

Row = dict[str, Any]

DOCS = Path(__file__).parent.parent / "docs"
MARKED = re.compile(r"(?<=<!-- figures -->\n).*(?=<!-- end -->)", re.S)


def amount(value: float, unit: str = "") -> str:
    if unit == "us" and value >= 10_000:
        value, unit = value / 1000, "ms"
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{number} {unit.replace('us', 'µs')}".strip()


def missed(row: Row) -> bool:
    return bool(row["target"] and row["ratio"] < row["target"])


def table(titles: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [titles, ["---"] * len(titles), *rows])


def ratios(rows: list[Row]) -> str:
    def cells(row: Row) -> list[str]:
        target = f"{row['target']:.2g}{', **missed**' if missed(row) else ''}" if row["target"] else ""
        times = [amount(row[side], row["unit"].removeprefix("requests")) for side in ("ours", "theirs")]
        if row["work"].startswith("Requests") and row["unit"] == "us":
            times = [amount(1e6 / row[side], "/s") for side in ("ours", "theirs")]
        return [row["work"], row["peer"], *times, f"{row['ratio']:.2f}", target]

    return table(["Work", "Peer", "Ours", "Theirs", "Times as fast", "Target"], [cells(row) for row in rows])


def figures(rows: list[Row]) -> str:
    """One row for each kind of work, with a column for what follows its last comma: a language or a store."""
    kinds: dict[str, dict[str, str]] = {}
    for row in rows:
        work, _, column = row["work"].rpartition(", ")
        kinds.setdefault(work, {})[column] = amount(row["ours"], row["unit"])
    tables = []
    for of_stores in (False, True):
        own = {work: cells for work, cells in kinds.items() if ("Redis" in cells) == of_stores}
        columns = list(dict.fromkeys(column for cells in own.values() for column in cells))
        lines = [[work, *(cells.get(column, "") for column in columns)] for work, cells in own.items()]
        tables += [table(["", *columns], lines)] if lines else []
    return "\n".join(tables)


def chart(rows: list[Row]) -> str:
    """A bar from level to each ratio, on a scale where each doubling is as long as the last."""
    level, doubling, pitch = 480, 70, 22

    def x(ratio: float) -> float:
        return round(level + doubling * math.log2(ratio), 1)

    most = math.ceil(math.log2(max(row["ratio"] for row in rows)))
    bottom, width = 50 + pitch * len(rows), x(2**most) + 60
    parts = [f'<rect width="{width}" height="{bottom + 28}" fill="#fff"/>']
    parts += ['<text x="10" y="24" font-weight="bold">Times as fast as the peer. A tick marks the target.</text>']
    for ratio in (2.0**power for power in range(-1, most + 1)):
        parts += [f'<path d="M{x(ratio)} 40V{bottom}" stroke="{"#666" if ratio == 1 else "#ddd"}"/>']
        parts += [f'<text x="{x(ratio)}" y="{bottom + 16}" text-anchor="middle">{ratio:g}</text>']
    for at, row in enumerate(rows):
        y, end = 58 + pitch * at, x(row["ratio"])
        parts += [f'<text x="10" y="{y + 4}">{escape(row["work"])}: {escape(row["peer"])}</text>']
        parts += [
            f'<path d="M{level} {y}H{end}" stroke-width="12" stroke="{"#d9822b" if missed(row) else "#2b6cb0"}"/>'
        ]
        parts += [f'<path d="M{x(row["target"])} {y - 9}v18" stroke="#000" stroke-width="2"/>']
        parts += [f'<text x="{max(end, level, x(row["target"])) + 6}" y="{y + 4}">{row["ratio"]:.2f}</text>']
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{bottom + 28}"'
    return "\n".join([f'{head} font-family="sans-serif" font-size="12">', *parts, "</svg>\n"])


def main() -> None:
    files = [Path(argument) for argument in sys.argv[1:] if argument != "--write"]
    rows = [json.loads(line) for file in files for line in file.read_text("utf-8").splitlines()]
    compared = [row for row in rows if "peer" in row]
    compared.sort(key=lambda row: [row["work"].startswith(kind) for kind in ("A call after", "Requests")])
    text = ratios(compared) + "\n" + figures([row for row in rows if "peer" not in row])
    print(text)
    if "--write" in sys.argv:
        page = DOCS / "speed.md"
        page.write_text(MARKED.sub(lambda _: text, page.read_text("utf-8")), "utf-8")
        (DOCS / "speed.svg").write_text(chart([row for row in compared if row["target"]]), "utf-8")


if __name__ == "__main__":
    main()
