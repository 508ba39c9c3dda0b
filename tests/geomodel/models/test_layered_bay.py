"""A bay in layers, as a study. The solver's own checks are in test_layered_flow.py."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from support import SHARED, needs_shared
from support.bays import at, bay, inlet, pond
from support.models import ALGAE
from support.studies import METRES, column, error_of, lines, warning_with

import geomodel
from catchments.bays.layered.cycle import SpinUp
from geomodel.api.study import loaded
from geomodel.domains.bay.layered import flowing
from geomodel.models.eutrophication.bay import Found
from geomodel.models.eutrophication.layered import LayeredNutrients
from geomodel.project.reading import read_project
from geomodel.study.inputs import Inputs
from geomodel.transport.terms import Loads, Reactions
from layers.memo import Memo
from layers.problems import ProblemLog

DAY = 86400


def run(keys):
    return geomodel.run(keys | {"format": 2}, maps=False)


def profile(results, name="p"):
    return results.fields[f"{name}_bay_conc"].values.ravel()


@pytest.mark.parametrize("depth", [None, 9.9])
def test_a_load_mixes_from_its_outfalls_depth_as_it_decays(depth):
    found = profile(run(pond({"decay": "0.5 /day"}, depth=depth, vertical_mixing="1e-4 m2/s")))
    rate = 0.5 / DAY
    per_metre = np.sqrt(rate / 1e-4)
    beyond = (np.arange(20) + 0.5) / 2 if depth else 10 - (np.arange(20) + 0.5) / 2
    exact = 1e-6 * per_metre / rate * np.cosh(per_metre * beyond) / np.sinh(per_metre * 10)
    assert found == approx(exact, rel=0.02)


def test_particles_from_the_bed_are_mixed_up_against_their_sinking():
    keys = pond({"settling": "1 m/d"}, 40, depth=10.0, vertical_mixing="1e-4 m2/s")
    above_bed = 10 - (np.arange(40) + 0.5) / 4 - 1 / 8
    assert profile(run(keys)) == approx(1e-6 * DAY * np.exp(-above_bed / DAY / 1e-4), rel=0.03)


def test_oxygen_comes_from_the_air_and_goes_to_the_bed():
    oxygen = {"reaeration": "1 m/d", "saturation": "9 mg/L", "sediment_demand": "1 g/m2/d"}
    keys = pond({}, 10, vertical_mixing="5e-5 m2/s")
    keys["pollutants"] = {"o": {"oxygen": oxygen, "standard": "5 mg/L", "bay": {"at_depth": "bed"}}}
    results = run(keys)
    exact = 8 - np.arange(10) / DAY / 5e-5
    assert profile(results, "o") == approx(exact, rel=0.01)
    assert results.summary["pollutants"]["o"]["bay_lowest_mg_l"] == approx(exact[-1], rel=0.01)


def test_the_standard_says_which_depth_limits_the_load():
    def capacity(**judged):
        p = {"decay": "0.5 /day", "standard": "0.02 mg/L"} | ({"bay": judged} if judged else {})
        results = run(pond(p, 10, vertical_mixing="1e-4 m2/s"))
        return results.outfalls["p_capacity_g_s"].item(), results

    mean, results = capacity()
    assert mean == approx(0.02 * 1e7 * 0.5 / DAY, rel=0.005)
    assert warning_with(results, "one layer fails, though the depth's mean does not")
    for where, layer in (("surface", 0), ("bed", -1)):
        assert capacity(at_depth=where)[0] == approx(0.02 / profile(results)[layer])


def test_with_no_tide_it_is_the_steady_bay():
    p = {"decay": "0.2 /day", "background": "0.3 mg/L", "load": "2 g/s"}
    keys = inlet(p, tide=None, dispersion="50 m2/s", vertical_mixing="0.1 m2/s")
    layered = run(keys).fields
    for key in ("depth_layers", "vertical_mixing", "step"):
        del keys["bay"][key]
    steady = run(keys).fields
    for name in ("p_bay_conc", "flushing_time"):
        assert layered[name].mean("layer").values == approx(steady[name].values, rel=0.02)


def test_each_constituent_stands_in_a_channel_beside_its_gauge(tmp_path):
    tide = {"M2": {"amplitude": "0.1 m", "phase": 40}, "S2": {"amplitude": "0.04 m", "phase": 90}}
    gauges = at((500, 500), n=["Head"], c=["m2"], a=[13.0], g=[41.0])
    gauges |= {
        "name": "n",
        "constituent": "c",
        "amplitude": column("a", "cm"),
        "phase": column("g"),
    }
    keys = bay(
        (0, 0, 50_000, 2000), [[(50_000, 0), (50_000, 2000)]], [(9500, 500)], None,
        {"decay": "1 /day"}, cell="1 km", depth="10 m", depth_layers=2, tide=tide,
        coriolis=False, tide_gauges=gauges,
    )  # fmt: skip
    results = run(keys)
    wave = 2 * np.pi / 44714 / np.sqrt(9.81 * 10)
    gain = np.cos(wave * 500) / np.cos(wave * 50_000)
    head = results.fields.isel(x=0, y=0)
    assert list(head["season"].values) == ["spring", "neap"]
    assert head["tide_S2_amplitude"].values == approx(0.04 * gain, rel=0.01)
    assert head["level"].max("hour").values == approx(np.array([0.14, 0.06]) * gain, rel=0.05)
    row = results["tide_gauges"].iloc[0]
    assert (row["amplitude_m"], row["measured_amplitude_m"]) == approx((0.1 * gain, 0.13), rel=0.01)
    assert row["phase_deg"] == approx(40, abs=2)
    for name in (
        "tide_gauges",
        "cotidal_M2",
        "section_neap",
        "p_section",
        "current_ebb_bed_spring",
    ):
        assert results.plot(name).axes


@pytest.mark.parametrize("over_tide", ["mean", "highest"])
def test_capacities_pass_plain_time_stepping_over_flats_that_dry(over_tide):
    soundings = at(*[(x, y) for x in (0, 6000) for y in (0, 2000)], z=[-0.6, -0.6, 6.0, 6.0])
    judged = {"at_depth": "surface", "over_tide": over_tide}
    p = {"decay": "1 /day", "standard": "1 mg/L", "background": "0.2 mg/L", "bay": judged}
    keys = inlet(p, depth=soundings | column("z", "m"), wind={"speed": "5 m/s", "direction": 90})
    capacity = run(keys).outfalls["p_capacity_g_s"].to_numpy() / 1000

    source = loaded(keys | {"format": 2})
    water = read_project(Inputs(source.settings, source.folder, ProblemLog()), None).bay
    (season,) = water.layered
    assert not season.wet.all()
    transport = season.carrier(season.phases).transport
    cells = transport.field.cells
    loads = Loads.of(water.entry.T, 1, np.ones((1, 2)), capacity[:, None])
    loads = loads._replace(brought=np.full((1, len(transport.field.openings), 1), 2e-4))
    decay = Reactions.decaying(np.full((cells, 1), 1 / DAY))
    state = np.zeros((cells, 1, 1))
    for _ in range(40):
        hours, state, _ = transport.carry(state, loads, decay, np.arange(cells))
    at_surface = np.ma.masked_array(hours[:, ::3, 0, 0], ~season.wet)
    found = at_surface.mean(axis=0) if over_tide == "mean" else at_surface
    assert 1000 * found.max() == approx(1, abs=1e-6)


def test_a_stratified_lake_keeps_a_load_in_its_warm_water_and_passes_it_on():
    def lake(**keys):
        outlet = {"data": lines([(4000, 0), (4000, 2000)])}
        keys |= {"outlet": outlet, "inflows": at((100, 900)) | {"flow": "4 m3/s"}}
        keys |= {"cell": "1 km", "depth": "20 m", "depth_layers": 5, "step": "20 min"}
        keys["wind"] = {"speed": "3 m/s", "direction": 270}
        results = run(
            bay((0, 0, 4000, 2000), None, [(500, 500)], None, {"decay": "0.1 /day"}, **keys)
        )
        budget = results.summary["pollutants"]["p"]["budget_t_yr"]
        layers = results.fields["p_bay_conc"]
        leaving = 4 * float(layers.isel(x=-1).mean()) * 31.536
        assert budget["out"] == approx(leaving, rel=0.02)
        assert budget["decayed"] + budget["out"] == approx(100 * 31.536)
        return float(layers[-1].mean() / layers[0].mean())

    warm = [{"depth": "4 m", "temperature": "24 degC"}, {"depth": "12 m", "temperature": "10 degC"}]
    assert lake(profile=warm) < 0.25
    assert lake(temperature="10 degC") > 0.75


@pytest.mark.parametrize("layers", [1, 4])
def test_a_profile_over_a_sloping_bed_drives_no_current(layers):
    soundings = at(*[(x, y) for x in (0, 6000) for y in (0, 2000)], z=[3, 3, 20, 20])
    warm = [{"depth": "0 m", "temperature": "24 degC"}, {"depth": "9 m", "temperature": "8 degC"}]
    keys = {"depth": soundings | column("z", "m"), "depth_layers": layers, "profile": warm}
    fields = run(inlet({"decay": "1 /day"}, tide=None, **keys)).fields
    assert abs(fields["mean_east"]).max() < 1e-9 < np.ptp(fields["temperature"].values)


def test_dispersion_along_a_sloping_bed_carries_no_load_through_the_thermocline():
    soundings = at(*[(x, y) for x in (0, 6000) for y in (0, 2000)], z=[4, 4, 40, 40])
    warm = [{"depth": "5 m", "temperature": "24 degC"}, {"depth": "9 m", "temperature": "8 degC"}]
    keys = {"depth": soundings | column("z", "m"), "depth_layers": 10, "profile": warm}
    keys |= {"tide": None, "open_boundary": None, "outfalls": [(500, 500)]}
    deepest = run(inlet({"decay": "0.1 /day"}, **keys)).fields["p_bay_conc"].isel(x=-1, y=0)
    assert deepest[-1] < 0.01 * deepest[0]


def test_each_month_has_its_own_season():
    seasons = [
        {"name": "warm", "months": [1], "temperature": "30 degC"},
        {"name": "cold", "months": [2], "temperature": "10 degC"},
    ]
    time = {"time": {"step": "month", "period": ["2021-01-01", "2021-02-28"]}}
    keys = pond({"decay": "0.5 /day", "theta": 1.05}, 2, more=time, seasons=seasons)
    found = run(keys | {"control_points": at((500, 500))})["time_series"]["p_conc_mg_l"]
    assert found.tolist() == approx(1e-7 * DAY / 0.5 / 1.05 ** np.array([10, -10]), rel=0.03)


def test_a_flow_is_kept_between_runs_and_a_killed_one_resumes(monkeypatch, tmp_path):
    monkeypatch.setattr(flowing, "WORTH_KEEPING", 0.0)
    advance = SpinUp.advance
    cycles = []

    def counted(self):
        if len(cycles) == most:
            raise KeyboardInterrupt
        cycles.append(self.flow.seconds)
        advance(self)

    def fresh_run(folder, load="1 g/s", **keys):
        cycles.clear()
        monkeypatch.setenv("GEOMODEL_CACHE", str(tmp_path / folder))
        monkeypatch.setattr(flowing, "RECENT", Memo(10**8))
        return profile(run(inlet({"decay": "1 /day", "load": load}, **keys)))

    monkeypatch.setattr(SpinUp, "advance", counted)
    most = 99
    whole = fresh_run("a")
    needed = len(cycles)
    assert fresh_run("a", "2 g/s") == approx(2 * whole) and not cycles
    assert (fresh_run("a", drag=0.004) != whole).any() and cycles
    for file in (tmp_path / "a").iterdir():
        file.write_bytes(file.read_bytes()[:999])
    assert (fresh_run("a") == whole).all() and len(cycles) == needed
    most = 3
    with pytest.raises(KeyboardInterrupt):
        fresh_run("b")
    most = 99
    assert (fresh_run("b") == whole).all() and len(cycles) == needed - 3


def test_a_spill_spreads_as_it_should_and_is_timed_at_a_control_point(tmp_path):
    hours = pd.date_range("2024-03-01", periods=30, freq="h")
    series = pd.DataFrame({"when": hours, "id": "o", "load": 100.0 * (np.arange(30) == 2)})
    series.to_csv(tmp_path / "load.csv", index=False)
    load = {"file": str(tmp_path / "load.csv"), "id": "id", "date": "when"} | column("load", "g/s")
    outfall = at((10_100, 100), id=["o"]) | {"id": "id"}
    keys = bay(
        (0, 0, 20_200, 200), [[(20_200, 0), (20_200, 200)]], outfall,
        [(12_100, 100)], {"load": load, "standard": "0.03 mg/L"}, {"time": {"mode": "dynamic"}},
        cell="200 m", dispersion="50 m2/s", depth_layers=1,
    )  # fmt: skip
    results = run(keys)
    seconds = np.arange(1, 28) * 3600.0
    exact = 360 / np.sqrt(4 * np.pi * 50 * seconds) * np.exp(-(2000**2) / (200 * seconds))
    assert results["time_series"]["p_conc_mg_l"][7:].tolist() == approx(exact[4:], rel=0.03)
    spill = results["spills"].iloc[0]
    assert spill["peak"] == approx(exact.max(), rel=0.01)
    assert spill["peaks_after_h"] == approx(2000**2 / 100 / 3600, abs=1)
    assert spill["over_limit_h"] == approx((exact > 0.03).sum(), abs=1)
    mean_load = 100 / 30
    assert results.outfalls["p_capacity_g_s"].item() < mean_load
    assert results["checks"].query("advice == 'capacity'")["exceedance"].max() == approx(1)


def test_a_dynamic_run_has_the_tide_of_its_dates():
    """At a phase of 0, S2 is high at noon and midnight, and clean water has come in then."""
    time = {"time": {"mode": "dynamic", "step": "1 h", "period": ["2024-03-01", "2024-03-02"]}}
    keys = inlet({"decay": "1 /day"}, time, [(500, 500)], tide={"S2": {"amplitude": "1 m"}})
    found = run(keys | {"control_points": at((4500, 500))})["time_series"]["p_conc_mg_l"].to_numpy()
    assert found[-12:].argmin() in (11, 0)
    assert found[-12:].argmax() in (5, 6)


def algae(layers, **keys):
    read = {"chla": {"measures": "chlorophyll"}, "o": {"measures": "DO"}}
    background = {"PHYT": "0.1 mg/L", "PO4": "0.05 mg/L", "Si": "1 mg/L", "NO23": "0.05 mg/L"}
    more = {"eutrophication": ALGAE | {"background": background, "sea_salinity": 0}}
    p = {"pools": "NH4", "measures": "TN", "load": "2 g/s"}
    keys = inlet(p, more, tide=None, depth_layers=layers, temperature="20 degC", **keys)
    keys["pollutants"] |= read
    return run(keys)


def test_algae_in_layers_that_mix_are_those_of_the_steady_bay():
    layered = algae(3, vertical_mixing="0.1 m2/s")
    steady = algae(None, step=None)
    for name in ("p", "chla", "o"):
        found = layered.fields[f"{name}_bay_conc"].mean("layer").values
        assert found == approx(steady.fields[f"{name}_bay_conc"].values, rel=0.03)
    budget = layered.summary["pollutants"]["p"]["budget_t_yr"]
    assert budget["in"] == approx(budget["decayed"] + budget["out"], rel=1e-5)


def test_in_still_layers_algae_grow_at_the_top_and_oxygen_runs_low_at_the_bed():
    fields = algae(4, vertical_mixing="1e-5 m2/s", depth="12 m").fields.isel(x=0, y=0)
    assert fields["o_bay_conc"].values.argmin() == 3
    assert fields["chla_bay_conc"][0] > 2 * fields["chla_bay_conc"][-1]


def marched(self, entering, start):
    """Tide after tide from the sea's own water, with no search for the state that repeats."""
    state = self._sea
    for _ in range(2000):
        tide = self._cycled(state, entering)
        before, state = state, tide.last[..., 0]
        if np.allclose(state, before, rtol=1e-8, atol=1e-11):
            break
    phases = tide.mean[..., 0] @ self._weights.T
    sheets = [self.water.sheets(phases[..., n], x) for n, x in enumerate(self._judged)]
    return Found(entering, state, sheets, phases)


@pytest.mark.parametrize("credit", [True, False])
def test_nutrient_capacities_in_a_tide_pass_plain_time_stepping(credit, monkeypatch):
    def keys(nitrogen, phosphate, **limits):
        more = {"eutrophication": ALGAE | {"sea_salinity": 0, "credit": credit}}
        more["eutrophication"]["background"] = {"PHYT": "0.1 mg/L", "Si": "1 mg/L"}
        p = {"pools": "NH4", "measures": "DIN", "load": f"{nitrogen} g/s"}
        found = inlet(p, more, [(1500, 500)], depth_layers=2, temperature="20 degC")
        q = {"pools": "PO4", "measures": "PO4", "load": f"{phosphate} g/s", "load_unit": "g/s"}
        found["pollutants"]["q"] = q
        for name, limit in limits.items():
            found["pollutants"][name]["standard"] = f"{limit} mg/L"
        return found | {"capacity": {"trials": 0}}

    def worst(*loads):
        totals = run(keys(*loads)).summary["pollutants"]
        return max(totals["p"]["bay_highest_mg_l"] / 0.3, totals["q"]["bay_highest_mg_l"] / 0.03)

    results = run(keys(5, 0.5, p=0.3, q=0.03))
    nitrogen, phosphate = (results.outfalls[f"{x}_capacity_g_s"].item() for x in "pq")
    if not credit:
        fed = run(keys(1.02 * nitrogen, 10 * phosphate, p=0.3, q=0.03))
        assert warning_with(fed, "p meets its standard today only through algae")
        assert "safe even if the other nutrients are at their least loads" in str(fed)
        assert not any("only through algae" in text for text in results.warnings)
    monkeypatch.setattr(LayeredNutrients, "steady", marched)
    together, alone = worst(nitrogen, phosphate), max(worst(nitrogen, 0), worst(0, phosphate))
    assert together < 1 + 1e-6
    assert (together if credit else alone) == approx(0.9995, abs=6e-4)
    assert any("rest on algae" in text for text in results.warnings) == credit


def test_another_models_layers_carry_a_load_at_their_own_speed(tmp_path):
    """The surface flows east at 0.2 m/s over still water. The file lists the bed first."""
    x, y = np.arange(-500, 9000, 500.0), np.arange(-500, 1501, 500.0)
    u = np.broadcast_to(np.array([0.0, 0.2])[:, None, None], (25, 2, len(y), len(x)))
    axes = ("time", "sigma", "y", "x")
    xr.Dataset(
        {name: (axes, values, {"units": "m/s"}) for name, values in (("u", u), ("v", 0 * u))},
        {
            "time": pd.date_range("2024-01-01", periods=25, freq="h"),
            "sigma": [-0.75, -0.25],
            "x": ("x", x, {"units": "m", "axis": "X"}),
            "y": ("y", y, {"units": "m", "axis": "Y"}),
        },
    ).to_netcdf(tmp_path / "model.nc")
    ends = [[(0, 0), (0, 250)], [(8000, 0), (8000, 250)]]
    keys = bay(
        (0, 0, 8000, 250), ends, [(1125, 125)], [(6125, 125)],
        {"decay": "2 /day", "bay": {"at_depth": "surface"}}, cell="250 m", dispersion="0.1 m2/s",
        depth_layers=2, vertical_mixing="1e-9 m2/s",
        currents={"file": str(tmp_path / "model.nc"), "crs": METRES},
    )  # fmt: skip
    exact = 100 / (0.2 * 250 * 2.5) * np.exp(-2 / DAY * 5000 / 0.2)
    results = run(keys)
    assert results.control_points["p_conc_mg_l"].item() == approx(exact, rel=0.01)
    assert "taken to be still" not in "".join(results.warnings)
    gappy = xr.load_dataset(tmp_path / "model.nc")
    gappy["u"][3] = gappy["u"][7, :, 2, 5] = np.nan
    gappy.to_netcdf(tmp_path / "model.nc")
    results = run(keys)
    assert warning_with(results, "has 1 time step with no currents")
    assert warning_with(results, "has cells that lack currents at some steps")


@needs_shared
@pytest.mark.parametrize("name", ["tri_grid_example-FVCOM.nc", "Nordic_subset.nc"])
def test_real_layers_are_counted_from_the_surface(name):
    from catchments.bays.model_output import read_moments
    from layers import netcdf

    path = SHARED / "currents" / name
    with netcdf.opened(path, name) as file:
        first = next(read_moments(file, None, None, [], None, 200))
        u, v = (file.read(file.find(x))[0] for x in "uv")
    top, bed = (0, -1) if "FVCOM" in name else (-1, 0)
    speed = np.hypot(*first.velocity.T)
    assert first.is_layered and first.level is not None
    if "FVCOM" in name:
        assert speed[[0, -1]] == approx(np.hypot(u, v)[[top, bed]], abs=1e-6)
    else:  # it is staggered, and much faster at the surface
        assert speed[0].mean() > 1.5 * speed[-1].mean()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"depth_layers": 0}, "depth_layers"),
        ({"depth_layers": None}, "`step` needs `depth_layers`"),
        ({"spin_up": "1 d"}, "is too short for the flow to start"),
        ({"tide": {"M2": {"amplitude": "400 m"}}}, "unstable near x = "),
        ({"profile": [{"depth": "1 m"}]}, "needs a `temperature` or a `salinity`"),
        ({"salinity": 3, "profile": [{"depth": "1 m", "salinity": 4}]}, "also in the `profile`"),
        ({"seasons": [{"name": "a"}, {"name": "A"}]}, "a `name` of its own"),
    ],
)
def test_what_cannot_be_right_is_refused(keys, words):
    assert words in error_of(inlet({"decay": "1 /day"}, **keys))


def test_keys_of_layers_are_refused_in_a_bay_without_any():
    keys = inlet({"bay": {"at_depth": "bed"}}, depth_layers=None, step=None)
    keys["outfalls"]["depth"] = "2 m"
    message = error_of(keys)
    assert "bay.at_depth" in message and "[outfalls] depth" in message
