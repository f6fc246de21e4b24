"""Short ways to state a problem in a test."""

import json
import os
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import rasterio

import rdsim
from rdsim.cli import main
from rdsim.planning.plan import make_plan
from rdsim.sweeps.batch import dataset_of, run_batch

ROOT = Path(__file__).parent.parent
FAULTS = ROOT / "tests/faults"
"""Made-up inputs, each of a kind that is easily misread."""


def simulate(equations, initial, *, end, size=1, spacing=1, diffusion=None, model=None, time=None, **keys):
    """Run bare equations in float64, by default in a single cell and with only the last frame saved."""
    if isinstance(equations, dict):
        equations = rdsim.Model(equations=equations, diffusion=diffusion or {}, **(model or {}))
    keys = {"domain": {"size": size, "spacing": spacing}, **keys}
    keys["output"] = {"dtype": "float64", **keys.get("output", {})}
    time = {"end": end, "save_every": end, **(time or {})}
    return rdsim.run(rdsim.Scenario(model=equations, initial=initial, time=time, **keys))


def many(runs, model, end, size=1, spacing=1, frames=1, **keys):
    """An ensemble, without a cluster. `model` may be the keys of one, whose compartment `u` is infected."""
    model = rdsim.Model(**{"infected": ["u"], **model}) if isinstance(model, dict) else model
    keys = {"domain": {"size": size, "spacing": spacing}, "time": {"end": end, "save_every": end / frames}, **keys}
    plan = make_plan(rdsim.Scenario(model=model, stochastic=True, **keys))
    return dataset_of(plan, run_batch(plan, range(runs))[0])


def assert_mean(samples, expected, error=0.0, within=None):
    """To four standard errors along the first axis, counting the `error` of what is expected.

    `within` is the relative bias that this must be able to catch.
    """
    samples = np.asarray(samples, float)
    allowed = 4 * np.sqrt(samples.var(axis=0, ddof=1) / len(samples) + np.square(error))
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), allowed + 1e-12)
    assert within is None or np.all(allowed <= within * np.abs(expected)), allowed / expected


def orders(errors):
    """The orders of convergence between runs that each halve a step."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def write(name, text, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def geojson(name, *geometries, properties=None, **members):
    """Write a file of features. A geometry given as a list is a polygon's rings."""
    shapes = [{"type": "Polygon", "coordinates": shape} if isinstance(shape, list) else shape for shape in geometries]
    features = [
        {"type": "Feature", "properties": values, "geometry": shape}
        for shape, values in zip(shapes, properties or [{}] * len(shapes), strict=True)
    ]
    return write(name, json.dumps({"type": "FeatureCollection", **members, "features": features}))


def cli(capsys, line, *more):
    """Run a command, and return its exit status, standard output and standard error."""
    status = main([*line.split(), *map(str, more)])
    return status, *capsys.readouterr()


def cli_json(capsys, line, *more):
    status, out, err = cli(capsys, line, *more, "--json")
    assert status == 0, err
    return json.loads(out)


def strips(*names, **attributes):
    """Write d.geojson: districts 4 wide and 4 high, side by side from x = 0. Returns the keys of a domain for them."""
    properties = [
        {"name": name} | {key: values[n] for key, values in attributes.items()} for n, name in enumerate(names)
    ]
    geojson("d.geojson", *([box(4 * n, 0, 4 * n + 4, 4)] for n in range(len(names))), properties=properties)
    return {"size": [4 * len(names), 4], "spacing": 1}


def tiff(values, transform, crs="EPSG:4326", nodata=None, name="r.tif"):
    rows, columns = values.shape
    options = {"count": 1, "dtype": values.dtype, "crs": crs, "transform": transform, "nodata": nodata}
    with rasterio.open(name, "w", "GTiff", columns, rows, **options) as file:
        file.write(values, 1)
    return name


def north_up(west, north, width, height):
    """The transform of a raster with pixels of this width and height."""
    return rasterio.Affine(width, 0, west, 0, -height, north)


def scalar_model(reaction):
    """u' = reaction, with D = 1."""
    return rdsim.Model(equations={"u": reaction}, diffusion={"u": 1}, infected=["u"])


def fisher(**keys):
    """Fisher–KPP with other tables."""
    plain = {"parameters": {"r": 1, "D": 1}, "equations": {"u": "r*u*(1 - u)"}, "diffusion": {"u": "D"}}
    return rdsim.Model(infected=["u"], **plain | keys)


def seasonal_rabies():
    keys = rdsim.Model.load("rabies-seiv").model_dump()
    keys["definitions"]["infection"] += "*(1 + 0.5*cos(2*pi*t/365))"
    return rdsim.Model(**keys)


@contextmanager
def files_limited_to(size):
    """As on a full disk, a write beyond so many bytes of a file fails."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python would keep a module that was cut short.
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@dataclass
class Fatal:
    """A job that ends its worker, as the system does to one that takes too much memory. With a `mark`, only once."""

    job: object
    mark: Path | None = None

    @property
    def size(self):
        return self.job.size

    def work(self, workshop):
        if self.mark and self.mark.exists():
            return self.job.work(workshop)
        if self.mark:
            self.mark.touch()
        os._exit(1)


def make_fatal(monkeypatch, study, is_fatal, mark=None):
    """Have those jobs of a kind of study be Fatal of which `is_fatal` holds."""
    jobs_for = study.jobs_for

    def with_fatal(*arguments):
        return {key: Fatal(job, mark) if is_fatal(job) else job for key, job in jobs_for(*arguments).items()}

    monkeypatch.setattr(study, "jobs_for", with_fatal)


@contextmanager
def dask_process():
    """A client of one Dask worker in another process, which is replaced if it dies."""
    import dask.config
    from distributed import Client

    patient = {"distributed.scheduler.worker-ttl": None, "distributed.comm.timeouts.connect": "300s"}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100, "memory_limit": 0}
    with dask.config.set({"distributed.scheduler.allowed-failures": 0, **patient}):
        with Client(n_workers=1, threads_per_worker=1, set_as_default=False, **options) as client:
            yield client
