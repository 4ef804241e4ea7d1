"""Random tables of points: mostly regular, with the faults and habits of real ones."""

NAMES = ["a", "left hand", "007", "é", "脳", "=1+1", "-x", " @", "#1", "#a", "n/a", "a.b", "a,b"]
ODD_CELLS = [
    *NAMES,
    *["", " ", "\u200b", "\u3000", "\x1f", "\x00", "\x1b[0m", "\x85", "NaN", "#DIV/0!", "#N/A"],
    *[
        "1,5",
        "1,500",
        "0,500",
        "1234,500",
        "1,500e1",
        "1.5",
        "+.5",
        "5.",
        ".",
        ",",
        "-0",
        "1e",
        "e1",
    ],
    *["1e999", "1E+300", "1e-400", "1e22", "1e-7", "9" * 320, "\u22121", "１．５", "1\u200b", "²"],
    *['"', '""', '"1"', '"1"2', '1"', '"a""b"', '"a\nb"', '"1,5"', '" 2 "', "1 2", "1_0", "\t"],
]
HEADINGS = ["xyz", "xyz", "XYZ", "ijk", "zyx", "ras", "012", "abc"]
ODD_LINES = ["", "  ", "# note", '# 5" long', "# 1 2 3", "Peaks, run 1", "1 2 3", ";;", "sep=;"]


def odd_table(rng):
    """Its text, and options for `sample`."""
    separator = rng.choice([",", ",", ";", "\t", "\t", "|", " ", "  ", ", ", " \t", "\xa0"])
    before, after = rng.choice([0, 0, 1, 1, 2]), rng.choice([0, 0, 1, 2])
    style = rng.choice(["{:.0f}", "{:.2f}", "{:.3f}", "{}", "{:.3e}"])
    mark = rng.choice("....,")
    oddness = rng.choice([0, 0.01, 0.01, 0.03, 0.1])
    names = rng.choice([NAMES, NAMES[:1], ["1", "2"], ["#1", "#2"], ["a", ""], ['"a b"']])

    def point():
        numbers = [style.format(rng.uniform(-1, 5)).replace(".", mark) for _ in "xyz"]
        if mark == separator[0]:
            numbers = [f'"{each}"' for each in numbers]
        cells = [*rng.choices(names, k=before), *numbers, *rng.choices(names, k=after)]
        cells = [rng.choice(ODD_CELLS) if rng.random() < oddness else each for each in cells]
        if rng.random() < oddness:
            cells = rng.choice([cells[1:], cells[:-1], [*cells, ""], [*cells, "1"]])
        return separator.join(cells)

    lines = [point() for _ in range(rng.choice([1, 3, 8, 20]))]
    if rng.random() < 0.75:
        others = rng.choice([["n", "m", "t", "u"], ["", "", "t", ""], ["1", "2", "3", "4"]])
        first = others[: before - (rng.random() < 0.1 and before > 0)]
        header = separator.join([*first, *rng.choice(HEADINGS), *others[2 : 2 + after]])
        if rng.random() < 0.2:
            lines.insert(rng.randint(0, len(lines)), header)
        lines.insert(0, rng.choice(["", "", "", "", "# ", "#"]) + header)
    for _ in range(rng.choice([0, 0, 1, 3])):
        lines.insert(rng.randint(0, len(lines)), rng.choice(ODD_LINES))
    end = rng.choice(["\n", "\n", "\r\n"])
    numbered = [str(before + axis) for axis in rng.choice([(1, 2, 3), (3, 2, 1), (1, 1, 2)])]
    options = rng.choice(
        [[], [], [], ["--space", "world"], ["--columns", *numbered], ["--columns", *"abc"]]
    )
    return end.join(lines) + rng.choice([end, ""]), options
