"""Rewrite the translation tables of docs/tempo2.md from ptafp.data.rules: python docs/make_tempo2_table.py"""

from pathlib import Path

from ptafp.data.rules import RULES

PAGE = Path(__file__).with_name("tempo2.md")
FIRST, NEXT = "## Par files\n", "## Checks\n"
_HEADINGS = {"par": FIRST, "tim": "## Tim files\n", "flag": "## Flags\n"}


def page() -> str:
    lines = []
    for place, heading in _HEADINGS.items():
        lines += [heading, "| Item | Applied by | Meaning |", "|---|---|---|"]
        lines += [f"| {rule.name} | {rule.treatment} | {rule.meaning} |" for rule in RULES if rule.place == place]
        lines.append("")
    text = PAGE.read_text(encoding="utf-8")
    return text[: text.index(FIRST)] + "\n".join(lines) + "\n" + text[text.index(NEXT) :]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
