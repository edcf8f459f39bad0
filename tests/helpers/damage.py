"""Seeded damage to bytes, text and JSON."""

import copy
import io
import re
import zipfile

ODD_VALUES = (
    None,
    True,
    -1,
    0,
    1e-300,
    1e308,
    10**30,
    float("nan"),
    float("inf"),
    "",
    "x",
    "arrays/0.npy",
    [],
    {},
    [[]],
)
ODD_WORDS = (
    "",
    "0",
    "-1",
    "1e999",
    "1e-320",
    "nan",
    "inf",
    "9" * 40,
    "99999",
    "true",
    '"',
    "[]",
    "\0",
    "\u2212",
    "é",
    "\n",
)


def flipped(rng, data):
    """With bytes changed, lost or doubled, or cut short."""
    start, count = rng.randrange(len(data)), rng.choice([1, 1, 4, 60])
    if rng.random() < 0.5:  # headers and directories lie at the ends
        start = rng.randrange(-min(len(data), 400), min(len(data), 100)) % len(data)
    middle = rng.choice([rng.randbytes(count), b"\xff" * count, b"", 2 * data[start : start + count]])
    return data[:start] + middle + (data[start + count :] if rng.random() < 0.9 else b"")


def mistyped(rng, text):
    """With a word or number replaced, or lines lost, doubled or swapped."""
    for _ in range(rng.choice([1, 1, 2])):
        lines, tokens = text.split("\n"), list(re.finditer(r"[-+.\w]+", text))
        if rng.random() < 0.75 and tokens:
            numbers = [word for word in tokens if word[0][-1].isdigit()]
            word = rng.choice(numbers if numbers and rng.random() < 0.7 else tokens)
            text = text[: word.start()] + rng.choice([*ODD_WORDS, rng.choice(tokens)[0]]) + text[word.end() :]
        else:
            at = rng.randrange(len(lines))
            lines[at : at + 1] = rng.choice([[], [lines[at]] * 2, [rng.choice(lines)]])
            text = "\n".join(lines)
    return text


def altered(rng, tree):
    """With one value, at any depth, replaced, removed or doubled."""
    tree = branch = copy.deepcopy(tree)
    while True:
        key = rng.choice(list(branch) if isinstance(branch, dict) else range(len(branch)))
        if not (isinstance(branch[key], dict | list) and branch[key] and rng.random() < 0.85):
            break
        branch = branch[key]
    if (choice := rng.random()) < 0.15:
        del branch[key]
    elif choice < 0.25 and isinstance(branch, list):
        branch.append(branch[key])
    else:
        branch[key] = rng.choice(ODD_VALUES)
    return tree


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()
