import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dask.dataframe as dd
import fsspec
import pandas as pd
import pytest
from distributed import Client

import valuary
import valuary.dask

SETTINGS = {"engine": "qmc", "paths": 512}


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=2, threads_per_worker=1, processes=True, dashboard_address=None) as client:
        yield client


@pytest.fixture
def policies():
    rows = range(60)
    return pd.DataFrame(
        {
            "id": [f"P{n}" for n in rows],
            "age": [30 + n % 25 for n in rows],
            "sex": ["FM"[n % 2] for n in rows],
            "policy_term": [5 + n % 7 for n in rows],
            "premium": [60_000 + 1_234.5 * n for n in rows],
            "count": [1 + n % 3 for n in rows],
        }
    )


def assert_same(book, alone):
    found = book.policies.compute().sort_values("line")
    for column in ["id", "total", "total_std_error", "fees"]:
        assert list(found[column]) == list(alone.policies[column])
    assert book.total == pytest.approx(alone.total, rel=1e-11)


@pytest.mark.parametrize("partitions", [1, 3, 17])
def test_any_partitioning_gives_the_single_process_result(client, contracts, policies, partitions):
    contract = valuary.load(contracts / "savings.contract")
    frame = dd.from_pandas(policies, npartitions=partitions)
    book = valuary.dask.portfolio(contract, frame, client=client, group_by="sex", **SETTINGS)
    alone = contract.portfolio(policies, group_by="sex", **SETTINGS)
    assert_same(book, alone)
    pd.testing.assert_frame_equal(book.totals.groups, alone.groups, rtol=1e-10)


def test_a_books_shortfall_adds_up_over_partitions(client, contracts):
    contract = valuary.load(contracts / "indexed_annuity.contract")
    policies = pd.DataFrame({"inertia": [1, 1, 1.05, 1], "count": [1, 2, 3, 4]})
    book = valuary.dask.portfolio(contract, dd.from_pandas(policies, npartitions=3), client=client)
    assert book.totals.shortfall == pytest.approx(contract.portfolio(policies).shortfall)
    assert book.policies.compute()["shortfall_is_proven"].tolist() == [True, True, False, True]


def test_parquet_in_and_workers_without_the_contracts_files(client, contracts, policies, tmp_path):
    shutil.copytree(contracts, tmp_path / "copy")
    contract = valuary.load(tmp_path / "copy" / "savings.contract")
    alone = contract.portfolio(policies, **SETTINGS)
    dd.from_pandas(policies, npartitions=4).to_parquet(tmp_path / "book")

    def after_the_files_are_gone(rows):
        shutil.rmtree(tmp_path / "copy", ignore_errors=True)
        return rows

    frame = valuary.dask.read_policies(tmp_path / "book")
    frame = frame.map_partitions(after_the_files_are_gone, meta=frame._meta)
    assert_same(valuary.dask.portfolio(contract, frame, client=client, **SETTINGS), alone)
    assert not (tmp_path / "copy").exists()


def test_bad_rows_are_reported_as_on_the_command_line(client, contracts, cli, policies, tmp_path):
    path, points = contracts / "savings.contract", tmp_path / "points.csv"
    policies = policies.astype(str)
    policies.loc[7, "premium"], policies.loc[41, "age"] = "much", "12"
    policies.to_csv(points, index=False)
    frame = valuary.dask.read_policies(points, blocksize=500)
    with pytest.warns(valuary.ValuaryWarning):
        book = valuary.dask.portfolio(valuary.load(path), frame, client=client, **SETTINGS)
    expected = cli("portfolio", path, points, "--engine", "qmc", "--paths", 512)
    errors = [found.message for found in book.diagnostics if not found.is_warning]
    assert errors == [error.replace(str(points), "policies") for error in expected["errors"]]
    assert list(book.policies.dropna(subset=["error"]).compute().line) == [9, 43]
    assert not book.complete
    assert book.total.value == pytest.approx(expected["total"]["value"], rel=1e-12)


def test_a_worker_killed_part_way_changes_nothing(client, contracts, policies, tmp_path):
    contract = valuary.load(contracts / "savings.contract")

    def die_on_the_second_reading(rows):
        # The first reading only counts the rows.
        if "P30" in set(rows["id"]):
            readings = len(list(tmp_path.iterdir()))
            (tmp_path / str(readings)).touch()
            if readings == 1:
                os.kill(os.getpid(), signal.SIGKILL)
        return rows

    frame = dd.from_pandas(policies, npartitions=12)
    frame = frame.map_partitions(die_on_the_second_reading, meta=frame._meta)
    book = valuary.dask.portfolio(contract, frame, client=client, **SETTINGS)
    assert len(list(tmp_path.iterdir())) >= 3
    assert_same(book, contract.portfolio(policies, **SETTINGS))


def test_the_example_starts_its_own_cluster():
    example = Path(__file__).parents[1] / "examples" / "book.py"
    done = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True)
    assert "2000 policies cost" in done.stdout


@pytest.mark.parametrize("blocksize", [12, 1_000])
def test_ragged_rows_and_empty_lines_are_read_as_on_the_command_line(
    client, contracts, cli, tmp_path, blocksize
):
    path, points = contracts / "maturity_guarantee.contract", tmp_path / "points.csv"
    lines = ["\ufeffid,premium", "1,400,000", "", "2,410000", "3", ",", '4,"420,000"', "5,1,000,000", "6,4e5"]
    points.write_bytes("\r\n".join(lines).encode())
    frame = valuary.dask.read_policies(points, blocksize=blocksize)
    with pytest.warns(valuary.ValuaryWarning):
        book = valuary.dask.portfolio(valuary.load(path), frame, client=client)
    expected = cli("portfolio", path, points)
    errors = [found.message for found in book.diagnostics if not found.is_warning]
    assert errors == [error.replace(str(points), "policies") for error in expected["errors"]]
    assert list(book.policies.compute().line) == [2, 4, 5, 7, 8, 9]
    assert book.total.value == pytest.approx(expected["total"]["value"], rel=1e-12)


def test_semicolons_with_decimal_commas(client, contracts, tmp_path):
    contract, points = valuary.load(contracts / "maturity_guarantee.contract"), tmp_path / "points.csv"
    points.write_text("id;premium\n1;400.000,5\n2;1,200\n")
    frame = valuary.dask.read_policies(points, sep=";", decimal="comma")
    book = valuary.dask.portfolio(contract, frame, client=client)
    expected = [contract.value(premium=premium).total.value for premium in (400_000.5, 1.2)]
    # A shared plan multiplies in another order, so the last digits can differ.
    assert list(book.policies.total.compute()) == pytest.approx(expected, rel=1e-13)


def test_a_partition_learns_the_order_of_dates_from_the_others(client, contracts, tmp_path):
    products = valuary.load_products(contracts, contract_by="product")
    policies = pd.DataFrame(
        {
            "product": ["DATED_ANNUITY", "dated_endowment"] * 3,
            "issued": ["01/09/2015"] * 5 + ["23/09/2015"],
            "pension": [9_000, None] * 3,
        }
    )
    policies.to_csv(tmp_path / "book.csv", index=False)
    expected = products.portfolio(policies, dates="day-first")["total"].value
    for source in (dd.from_pandas(policies, npartitions=3), tmp_path / "book.csv"):
        book = valuary.dask.portfolio(products, source, client=client)
        assert book.complete
        assert book.total.value == pytest.approx(expected, rel=1e-12)


ROWS = "a,1000,x\nb,2500.5,y\n"
AWKWARD = {
    "title": f"Book at year end\n\nid,premium,note\n{ROWS}".encode(),
    "windows": "id;premium;note\r\né-1;150.000 €;x\r\n1.001;10,5;y\r\n".encode("cp1252"),
    "utf16": f"id,premium,note\n{ROWS}č\u0a0d,3,z".replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": f"id,premium,note\n{ROWS}".replace("\n", "\r").encode(),
    "lines": b'id,premium,note\na,1,"one\ntwo, three, four"\nb,2,"five\n\nsix"\nc,3,\n',
    "stray": f'id,premium,note\n"c,7,x\n{ROWS}"d,8,y\ne,1,2,3\nf,#N/A,\n'.encode(),
    "ambiguous": b"id;premium;x;x\na;1,200;1;2\nb;5;1;2\n",
}


def rows_of(results):
    cells = results[["id", "line", "total", "error"]].astype(object)
    return cells.where(cells.notna(), 0).to_numpy().tolist()


@pytest.mark.filterwarnings("ignore::valuary.ValuaryWarning")
@pytest.mark.parametrize("kind", AWKWARD)
def test_a_file_is_read_as_by_one_process_for_any_block_size(client, contracts, tmp_path, kind):
    contract, points = valuary.load(contracts / "maturity_guarantee.contract"), tmp_path / "points.csv"
    points.write_bytes(AWKWARD[kind])
    alone = contract.portfolio(points)
    expected = rows_of(alone.policies)
    frames = [valuary.dask.read_policies(points, blocksize=size) for size in (1, 25)]
    for source in (points, *frames, frames[1][frames[1]["id"] != "nobody"]):
        book = valuary.dask.portfolio(contract, source, client=client)
        assert rows_of(book.policies.compute()) == [pytest.approx(row) for row in expected]
    checksums = valuary.dask.portfolio(contract, frames[0], client=client).totals["files_read"]
    assert {file["sha256"] for file in checksums} == {file["sha256"] for file in alone["files_read"]}


def test_each_file_of_a_pattern_has_its_own_header(client, contracts):
    contract = valuary.load(contracts / "maturity_guarantee.contract")
    memory = fsspec.filesystem("memory")
    memory.pipe({"/book/1.csv": b"premium,count\n1000,2\n", "/book/2.csv": b"count,premium\n3,5000\n"})
    expected = contract.portfolio(pd.DataFrame({"premium": [1000, 5000], "count": [2, 3]})).total.value
    # A file in memory can be reached by threads only.
    with Client(processes=False, dashboard_address=None, set_as_default=False) as threads:
        book = valuary.dask.portfolio(contract, "memory://book/*.csv", client=threads)
    assert book.total.value == pytest.approx(expected, rel=1e-12)
    with pytest.raises(valuary.ValuaryError, match="no such file"):
        valuary.dask.portfolio(contract, "nowhere/*.csv", client=client)


def test_the_decimal_mark_of_the_command_line_applies(client, contracts, tmp_path):
    contract, points = valuary.load(contracts / "maturity_guarantee.contract"), tmp_path / "points.csv"
    points.write_text('id,premium\na,"1,200"\n')
    book = valuary.dask.portfolio(contract, points, client=client, decimal="comma")
    assert book.total.value == pytest.approx(contract.value(premium=1.2).total.value, rel=1e-12)
