"""Fuzzing the readers with files that stay well-formed, and using whatever they accept.

`python -m tests.io.fuzz --minutes 3` gives each reader so long, under a cap on memory and on each trial's time.
"""

import argparse
import contextlib
import io
import itertools
import json
import random
import re
import resource
import shutil
import signal
import tempfile
import time
import traceback
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

import nppls_jax as nj
from nppls_jax.cli import terminal
from nppls_jax.io.benchmarks.layouts import read_layout
from nppls_jax.io.instances.files import instance_data
from nppls_jax.io.instances.past import with_past
from nppls_jax.io.results.schedules import read_schedule
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.schedule import assess
from nppls_jax.report.handout import handout_of
from nppls_jax.report.handout_files import as_page, as_workbook
from nppls_jax.report.page import write_report
from nppls_jax.run.deadline import unsearched_result
from nppls_jax.run.settings import Settings
from nppls_jax.run.solve import Run
from nppls_jax.study.design import read_design
from nppls_jax.study.folder import open_folder
from nppls_jax.study.markup import markdown
from nppls_jax.study.outputs import compare, versions_note
from nppls_jax.study.tables import all_tables, groups
from tests.io.damage import damaged
from tests.io.test_layouts import FILES
from tests.shops import CASES, ROOT

SAMPLES = ROOT / "tests" / "samples"
AGAIN = SAMPLES / "result_planned_again"
NUMBERS = [0, 1, 2, -1, 7, 64, 65, 0.5, 1e-9, 1e-20, 1e6, 2**31, 10**12, -(10**12), 1e30, 1e308, 10**400, float("nan")]
DATES = [
    "0001-01-01",
    "9999-12-31",
    "9999-12-31T23:59:59",
    "2027-02-29",
    "2027-01-04T24:00",
    "2036-12-30",
    "1900-01-01",
    "31/12/99",
    "1.1.",
    "2027-01-05T06:00+01:00",
    "29.02",
    "0/0/0",
    "13/13/2027",
    "2027-W54",
    "20270105",
    "46392",
    "46392.75",
    "24:00",
    "00:00",
    "23:59:59",
    "Sun-Mon",
]
TEXTS = ["", " ", "-", "=1+1", "<b>", "\ud800", "a" * 300, "²", "１２", "5 Jan 27 1:00 pm", "29 Feb", *DATES]
VALUES = [*NUMBERS, *TEXTS, None, True, [], {}, [[]], [None], {"": 1}]


def with_other_values(data, rng):
    """JSON's values, with some replaced, dropped or repeated."""
    data = json.loads(json.dumps(data))

    def places(node):
        for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
            yield node, key
            yield from places(node[key])

    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        if not data:
            break
        by_name = {}  # or long lists would get all the damage
        for node, key in (everywhere := list(places(data))):
            by_name.setdefault(key, []).append((node, key))
        node, key = rng.choice(rng.choice([everywhere, *[rng.choice(list(by_name.values()))]]))
        alike = [n[k] for n, k in everywhere if type(n[k]) is type(node[key])]
        action = rng.choices(["like", "other", "drop", "repeat"], [4, 4, 1, 1])[0]
        if action == "drop":
            del node[key]
        elif action == "repeat" and isinstance(node, list):
            node.insert(key, node[key])
        else:
            same_kind = NUMBERS if isinstance(node[key], int | float) else TEXTS
            chosen = rng.choice(alike if action == "like" else rng.choice([same_kind, VALUES]))
            node[key] = json.loads(json.dumps(chosen))
    return data


def with_other_words(text, rng, separators=",\n"):
    """A table or a list of numbers, with some words replaced and some lines dropped or repeated."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        if rng.random() < 0.2:
            lines = text.split("\n")
            lines[(at := rng.randrange(len(lines))) : at + 1] = rng.sample(lines, rng.randrange(min(3, len(lines))))
            text = "\n".join(lines)
        else:
            words = re.split(f"([{separators}])", text)
            words[rng.randrange(0, len(words), 2)] = str(rng.choice(rng.choice([words[::2], NUMBERS, TEXTS])))
            text = "".join(words)
    return text


def damage_file(path, rng):
    if rng.random() < 0.15:
        path.write_bytes(damaged(path.read_bytes(), rng.random()))
    elif path.suffix == ".json":
        path.write_text(json.dumps(with_other_values(json.loads(path.read_text("utf-8")), rng)))
    else:
        text = with_other_words(path.read_text("utf-8"), rng, ",\n" if path.suffix == ".csv" else " \n")
        path.write_bytes(text.encode(errors="replace"))
    return path


def show(result, folder):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        terminal.print_result(result, folder)
    write_report(result, folder)
    as_page(lists := handout_of(result.instance, result.schedules[-1], 1)).encode()
    as_workbook(lists)


def plan(instance, folder):
    """An instance that was accepted must get a valid schedule, which can be written and read again."""
    if instance.n_jobs * len(instance.stages) > 2000:
        return
    if backlog_of(instance).jobs:
        nj.Problem(instance, idle=True)
    result = unsearched_result(instance, Settings())
    assert not any(check_schedule(instance, schedule.operations) for schedule in result.schedules)
    show(again := written_and_read(result, folder / "out"), folder / "out")
    assert again.instance == instance


def written_and_read(result, folder):
    nj.write_result(result, folder)
    try:
        return nj.read_result(folder)
    except nj.InputError as error:
        raise AssertionError(f"our own result is refused: {error}") from None


@cache
def shops():
    again = nj.read_result(AGAIN).instance
    return [
        instance_data(shop)
        for shop in (again, with_past(again, None, 0, None, None), nj.read_instance(SAMPLES / "instance.toml"))
    ]


def dated_shop():
    return nj.parse_instance(shops()[0] | {"past": None})


def instances(folder, rng):
    (folder / "shop.json").write_text(json.dumps(rng.choice(shops())))
    plan(nj.read_instance(damage_file(folder / "shop.json", rng)), folder)


def orders(folder, rng):
    shop = dated_shop()
    nj.write_instance(shop, folder / "shop.toml")
    rows = (
        f"{order.name},{order.type},{order.quantity},2027-01-1{n},{n},{n + 1}" for n, order in enumerate(shop.orders)
    )
    (folder / "orders.csv").write_text("\n".join(["order,type,quantity,due,release,priority", *rows]))
    plan(nj.read_instance(folder / "shop.toml", damage_file(folder / "orders.csv", rng)), folder)


def dates(folder, rng):
    def date():
        parts = [
            *DATES,
            *[
                "0",
                "1",
                "2",
                "12",
                "13",
                "29",
                "31",
                "32",
                "60",
                "99",
                "2027",
                "9999",
                "Jan",
                "feb",
                "MAY",
                "am",
                "pm",
                "T",
                "W",
                "Z",
            ],
        ]
        return "".join(rng.choice(parts) + rng.choice(["", *" ./-:,"]) for _ in range(rng.choice([1, 1, 2, 3, 5])))

    start = rng.choice(["2027-01-04T06:00"] * 6 + DATES[:3])
    data = shops()[0] | {"past": None, "start": start, "unit": rng.choice(["seconds", "minutes", "hours"])}
    nj.write_instance(nj.parse_instance(data), folder / "shop.toml")
    rows = (f'{order["name"]},{order["type"]},1,"{date().strip(" ./-:,")}"' for order in data["orders"][:2])
    (folder / "orders.csv").write_text("\n".join(["order,type,quantity,due", *rows]))
    shop = nj.read_instance(folder / "shop.toml", folder / "orders.csv")
    plan(with_past(shop, None, rng.choice([None, None, date()]), None, None), folder)


def schedules(folder, rng):
    shop, path = dated_shop(), folder / "schedule.csv"
    if rng.random() < 0.25:
        rows = (
            f"{o.name},{stage},{shop.lines[0].name},{1 - n}"
            for o in shop.orders
            for n, stage in enumerate(shop.stages[:2])
        )
        path.write_text("\n".join(["order,stage,line,done", *rows]))
        return plan(with_past(shop, None, 60, None, damage_file(path, rng)), folder)
    damage_file(Path(shutil.copy(AGAIN / "schedules" / "1.csv", path)), rng)
    if rng.random() < 0.3 and not check_schedule(shop, operations := read_schedule(path, shop)):
        assess(shop, operations)
    return plan(with_past(shop, path, rng.choice([0, 30, 100, 10**5]), rng.choice([None, 200]), None), folder)


def layouts(folder, rng):
    (folder / "shop.txt").write_text(FILES[form := rng.choice(list(FILES))])
    plan(read_layout(damage_file(folder / "shop.txt", rng), form.split()[0]), folder)


def results(folder, rng):
    stored = Path(shutil.copytree(rng.choice([AGAIN, SAMPLES / "result"]), folder / "stored"))
    damage_file(
        stored / rng.choice(["run.json"] * 4 + ["plans.json"] * 3 + ["front.csv", "history.csv", "schedules/1.csv"]),
        rng,
    )
    show(result := nj.read_result(stored), stored)
    written_and_read(result, folder / "out")
    Run(result.instance, Settings(algorithm=rng.choice(["anneal", "random"])), result)


def checkpoints(folder, rng, names=("mogwo", "nsga2", "anneal", "format2/mogwod", "format3/anneal")):
    with np.load(SAMPLES / "checkpoints" / f"{(name := rng.choice(names))}.npz") as stored:
        arrays = dict(stored)
    if (key := rng.choice([*arrays, *["header"] * len(arrays), *["history.counts"] * 5])) == "header":
        header = with_other_values(json.loads(arrays[key].tobytes()), rng)
        arrays[key] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    else:
        array = arrays[key]
        wild = np.frombuffer(rng.randbytes(array.nbytes), array.dtype).reshape(array.shape)
        arrays[key] = rng.choice([wild, wild, 0 * array, array[None], array.ravel()[:0], array.astype(np.float16)])
    with zipfile.ZipFile(folder / "checkpoint.npz", "w") as archive:
        for member, array in arrays.items():
            with archive.open(f"{member}.npy", "w") as file:
                if member == key and rng.random() < 0.05:  # it claims to be huge
                    np.lib.format.write_array_header_1_0(
                        file, {"descr": "<f4", "fortran_order": False, "shape": (2**33,)}
                    )
                else:
                    np.lib.format.write_array(file, array)
    settings = Settings(algorithm=Path(name).name, population=4, generations=20, idle=True, devices=1)
    run = Run(nj.read_instance(CASES / "exact" / "axle.toml"), settings, None)
    result = run.search(time.monotonic(), folder / "checkpoint.npz", resume=True)
    assert result.run["generations"] == 20
    assert not any(check_schedule(result.instance, schedule.operations) for schedule in result.schedules)
    show(written_and_read(result, folder / "out"), folder / "out")


def studies(folder, rng):
    stored = Path(shutil.copytree(SAMPLES / rng.choice(["study", "study_format2", "study_format3"]), folder / "stored"))
    damage_file(rng.choice([stored / "study.json", stored / "config.toml", *sorted(stored.glob("cells/*"))]), rng)
    open_folder(stored, design := read_design(stored / "config.toml"))
    comparisons = compare(design, stored)
    tables = [table for group in groups(comparisons) for table in all_tables(group)]
    markdown(tables, versions_note(stored, comparisons))


READERS = [instances, orders, dates, schedules, layouts, results, checkpoints, studies]


def is_accepted(reader, seed, **options):
    """Anything but a result or an `InputError` of a readable length is a fault."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            reader(Path(folder), random.Random(seed), **options)
        except nj.InputError as error:
            lengths = [len(line) for line in str(error).split("\n")]
        else:
            return True
    assert max(lengths) < 1500
    return False


def main():
    def too_slow(*_):
        raise TimeoutError

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readers", nargs="*", default=[reader.__name__ for reader in READERS])
    parser.add_argument("--minutes", type=float, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    options, faults = parser.parse_args(), set()
    resource.setrlimit(resource.RLIMIT_DATA, (4 * 2**30,) * 2)
    signal.signal(signal.SIGALRM, too_slow)
    for reader in (reader for reader in READERS if reader.__name__ in options.readers):
        end, accepted = time.process_time() + 60 * options.minutes, []
        for seed in itertools.takewhile(
            lambda _, end=end: time.process_time() < end, itertools.count(options.first_seed)
        ):
            try:
                signal.alarm(30)
                accepted.append(is_accepted(reader, seed))
            except Exception as error:
                frames = [frame for frame in traceback.extract_tb(error.__traceback__) if str(ROOT) in frame.filename]
                frames = [
                    frame for frame in frames if "site-packages" not in frame.filename and frame.name != "too_slow"
                ]
                if (place := f"{Path(frames[-1].filename).name}:{frames[-1].lineno}") not in faults:
                    faults.add(place)
                    print(f"{reader.__name__}, seed {seed}: {place}: {error!r:.200}", flush=True)
            finally:
                signal.alarm(0)
        print(f"{reader.__name__}: {sum(accepted):,} accepted and {accepted.count(False):,} refused", flush=True)
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
