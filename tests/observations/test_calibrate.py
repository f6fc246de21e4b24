import datetime

import numpy as np
import pandas
import pyproj
import pytest
from support import FAULTS, box, cli, cli_json, geojson, scalar_model, simulate, write

import rdsim

START = datetime.date(2015, 1, 1)


def case_file(rows, header="lon,lat,date", encoding="utf-8"):
    return write("cases.csv", "\n".join([header, *rows]), encoding)


def front(count=80, seed=0):
    """Longitude, latitude and date of first arrivals, for a front of 30 km a year with a month's noise."""
    random = np.random.default_rng(seed)
    lon, lat = random.uniform(110, 111, count), random.uniform(-0.5, 0.5, count)
    days = np.hypot(111.32 * (lon - 110.2), 110.57 * lat) / 30 * 365.25 + random.normal(0, 30, count)
    return [
        (f"{x:.4f}", f"{y:.4f}", START + datetime.timedelta(int(day))) for x, y, day in zip(lon, lat, days, strict=True)
    ]


def calibrate(path, **options):
    return rdsim.calibrate("rabies-seiv", path, **options)


def test_the_d_found_gives_the_speed_observed(capsys):
    case_file(f"{x},{y},{date}" for x, y, date in front())
    report = cli_json(capsys, "calibrate rabies-siv cases.csv")
    assert report["km_per_year"] == pytest.approx(30, rel=0.05)
    assert report["interval"][0] < report["observed_speed"] == pytest.approx(report["km_per_year"] / 12)
    assert rdsim.analyze("rabies-siv", parameters={"D": report["diffusion"]}).min_wave_speed == pytest.approx(
        report["observed_speed"]
    )
    assert "--set D=" in cli(capsys, "calibrate rabies-seiv cases.csv")[1]
    assert "No D gives this speed" in cli(capsys, "calibrate anthrax-sveiqr cases.csv")[1]


@pytest.mark.parametrize(("density", "outcome"), [(1, "will be far slower"), (20, "may be much slower"), (200, None)])
def test_a_warning_where_hosts_are_too_few_for_a_stochastic_front(density, outcome):
    """In S-I-R, c = 2√(D r) and ℓ = √(D/r) = c/2r. Here r = 0.025 and R0 = 2."""
    model = rdsim.Model(
        parameters={"K": density, "D": 1},
        equations={"S": "-0.05*S*I/K", "I": "0.05*S*I/K - 0.025*I"},
        diffusion={"I": "D"},
        infected=["I"],
        new_infections={"I": "0.05*S*I/K"},
        disease_free={"S": "K"},
        units={"time": "day", "length": "km"},
    )
    found = rdsim.calibrate(model, case_file(f"{x},{y},{date}" for x, y, date in front()))
    warnings = [note for note in found.notes if "stochastic" in note]
    assert len(warnings) == bool(outcome)
    if outcome:
        hosts = density * (found.observed_speed / 0.05) ** 2 / 4
        assert f"in effect {hosts:.2g} hosts" in warnings[0] and outcome in warnings[0]


@pytest.mark.slow
def test_the_interval_usually_holds_the_truth():
    intervals = [
        calibrate(case_file(f"{x},{y},{date}" for x, y, date in front(40, seed))).interval for seed in range(20)
    ]
    assert sum(low < 30 / 365.25 < high for low, high in intervals) >= 17


@pytest.mark.slow
@pytest.mark.parametrize("start", ["x < 8", "(x - 30)^2 + (y - 50)^2 < 20^2"], ids=["straight", "circular"])
@pytest.mark.parametrize("every_case", [False, True])
def test_cases_drawn_from_a_simulated_front_give_back_its_speed(start, every_case):
    model = scalar_model("u*(1 - u)*(1 + 8*u)")
    keys = {"size": [120, 100], "spacing": 0.4, "output": {"arrival": {"level": 0.5}}, "time": {"tolerance": 5e-3}}
    arrival = simulate(model, {"u": start}, end=48, **keys).arrival_time.to_series()
    cases = arrival[arrival > 0].sample(9000 if every_case else 100, random_state=1)
    if every_case:  # Cases go on at a steady rate once the front has passed.
        times = np.random.default_rng(1).uniform(0, 48, len(cases))
        cases[:] = np.where(times > cases, times, np.nan)
    rows = [f"{x},{y},{time}" for (y, x), time in cases.dropna().items()]
    found = rdsim.calibrate("fisher-kpp", case_file(rows, "x,y,time"), length_unit="km")
    assert found.observed_speed == pytest.approx(2.5, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        (
            "Rabies, Kalimantan;;\n;;\nLongitude;Latitude;Tanggal",
            lambda x, y, d: f"{x};{y};{d:%d.%m.%Y}".replace(".", ",", 2),
            "utf-16",
        ),
        ("Lon\tLat\tOnset date", lambda x, y, d: f"{x}\t{y}\t{d:%m/%d/%y}\n", "utf-8-sig"),
        ("lon,lat,date", lambda x, y, d: f'{x},{y},"{d:%B %d, %Y}"', "utf-8"),
        ("lon,lat,date", lambda x, y, d: f"{x},{y},{d:%d-%b-%y}".replace("May", "Mei").replace("Dec", "Des"), "utf-8"),
        ("lon,lat,date", lambda x, y, d: f"{x},{y},{d:%Y%m%d}", "utf-8"),
        ("lon,lat,date", lambda x, y, d: f"{x},{y},{d:%Y/%m/%d} 00:00:00", "utf-8"),
        ("lon,lat,date", lambda x, y, d: f"{x},{y},{(d - datetime.date(1899, 12, 30)).days}", "utf-8"),
    ],
)
def test_a_spreadsheets_file_gives_the_same_answer(header, row, encoding):
    clean = calibrate(case_file(f"{x},{y},{date}" for x, y, date in front()))
    saved = calibrate(case_file((row(*case) for case in front()), header, encoding))
    assert (saved.observed_speed, *saved.interval) == pytest.approx((clean.observed_speed, *clean.interval))


def test_columns_and_units_can_be_named():
    rows = [f"{1000 * n},{500 * (n % 3)},{n / 2}" for n in range(30)]
    found = calibrate(case_file(rows, "E,N,when"), x="E", y="N", time="when", length_unit="m", time_unit="weeks")
    assert found.observed_speed == pytest.approx(2 / 7, rel=1e-3)


def test_an_ambiguous_date_is_not_guessed():
    path = case_file(f"{110 + n / 50},{n % 3 / 50},01/{n % 12 + 1:02}/{2015 + n // 12}" for n in range(36))
    with pytest.raises(rdsim.InputError, match=r"line 3, column 'date': '01/02/2015' .*--date-order"):
        calibrate(path)
    assert calibrate(path, date_order="dmy").km_per_year == pytest.approx(12 * 111.32 / 50, rel=0.01)


@pytest.mark.parametrize("count", [15, 100, 1500])
def test_scattered_cases_show_no_front(count):
    cases = front(count)
    dates = np.random.default_rng(0).permutation([date for _, _, date in cases])
    found = calibrate(case_file(f"{x},{y},{date}" for (x, y, _), date in zip(cases, dates, strict=True)))
    assert (found.observed_speed, found.diffusion) == (None, None)
    assert "no front" in found.notes[0]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("lon,lat,date", "1,110,2015-01-01", "swapped"),
        ("lon,lat,date", "110,1,2015-02-30", "line 2, column 'date': '2015-02-30' is not a date"),
        ("lon,lat,date", "110,1,2015-01-01", "8 places"),
        ("lon,lat,seen", "110,1,2015-01-01", "--time"),
        ("lon,lat,week,month", "110,1,5,1", "could be in week or month"),
        ("x_m,y_m,day", '"1,200",5,1', "decimals or thousands"),
    ],
)
def test_refusals(header, row, message):
    with pytest.raises(rdsim.InputError, match=f"cases.csv: .*{message}"):
        calibrate(case_file([row], header))


@pytest.mark.filterwarnings("ignore:.*taken to be in metres")
@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("cases", "'lon' and 'lat', in degrees, and times from 'date', as dates"),
        ("cases-yyyyww", "'week', as years and weeks"),
        ("cases-yyyymm", "'month', as years and months"),
        ("cases-year-dot-week", "'week', as years and weeks"),
        ("cases-two-dates", "times from 'onset'"),
        ("cases-metres", "'easting' and 'northing', in m,"),
        ("cases-one-bad-row", "Line 6 is far from the other cases"),
    ],
)
def test_one_front_as_different_offices_save_it(name, said):
    found = calibrate(FAULTS / f"{name}.csv")
    assert found.km_per_year == pytest.approx(36.5, rel=0.01)
    assert said in " ".join(found.notes)


def test_x_and_y_that_could_be_degrees_are_not_guessed():
    with pytest.raises(rdsim.InputError, match=r'could be degrees or km\. .*--lon "X" --lat "Y"'):
        calibrate(FAULTS / "cases-xy-degrees.csv")
    assert calibrate(FAULTS / "cases-xy-degrees.csv", lon="X", lat="Y").km_per_year == pytest.approx(36.5, rel=0.01)


@pytest.mark.parametrize(
    ("heading", "spell", "unit"),
    [
        ("time", lambda date: f"{date:%G%V}", "week"),
        ("date", lambda date: f"{date:%Y%m}", "month"),
        ("year", lambda date: f"{date:%G.%V}", "week"),
        ("time", lambda date: f"{2015 + (date - START).days / 365.25:.3f}", "year"),
        ("time", lambda date: (date - datetime.date(1899, 12, 30)).days, "day"),
    ],
)
def test_numbers_with_two_readings_are_refused_until_the_unit_is_given(heading, spell, unit):
    path = case_file((f"{x},{y},{spell(date)}" for x, y, date in front()), f"lon,lat,{heading}")
    with pytest.raises(rdsim.InputError, match="--time-unit"):
        rdsim.calibrate("rabies-siv", path)
    assert rdsim.calibrate("rabies-siv", path, time_unit=unit).km_per_year == pytest.approx(30, rel=0.05)


def test_weeks_whose_last_zero_a_spreadsheet_dropped():
    full, short = (
        calibrate(case_file((f"{x},{y},{spell(f'{date:%G.%V}')}" for x, y, date in front()), "lon,lat,week"))
        for spell in (str, float)
    )
    assert short.observed_speed == full.observed_speed


def test_two_columns_of_dates_are_refused_only_if_they_differ():
    def with_report(delay):
        return case_file((f"{x},{y},{date + delay(date)},{date}" for x, y, date in front()), "lon,lat,date,onset")

    assert "not from 'onset'" in calibrate(with_report(lambda _: datetime.timedelta(3))).notes[1]
    with pytest.raises(rdsim.InputError, match=r"date or onset.*--time"):
        calibrate(with_report(lambda date: START - date + (date - START) / 2))


@pytest.mark.parametrize("slip", ["{y},1,{date}", "-{x},{y},{date}", "{x},{y},2051-03-01", "{x},{y},2013-06-01"])
def test_a_slip_is_named_and_left_out(slip):
    rows = [
        (slip if n == 7 else "{x},{y},{date}").format(x=x, y=y, date=date) for n, (x, y, date) in enumerate(front())
    ]
    found = calibrate(case_file(rows))
    assert found.observed_speed == pytest.approx(calibrate(case_file(rows[:7] + rows[8:])).observed_speed)
    assert "Line 9 is far" in found.notes[2]


def sexagesimal(degrees, letters):
    minutes, seconds = divmod(round(abs(float(degrees)) * 3600, 2), 60)
    return f"{minutes // 60:.0f}°{minutes % 60:02.0f}′{seconds:05.2f}″{letters[float(degrees) < 0]}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lon,lat,date", lambda x, y, d: f"{x},{y},{d:%G-W%V}"),
        ("lon,lat,week", lambda x, y, d: f"{x},{y},{d:%G-%V}"),
        ("lon,lat,week", lambda x, y, d: f"{x},{y},{f'{d:%G%V}'[2:]}"),
        ("lon,lat,month", lambda x, y, d: f"{x},{y},{d:%y%m}"),
        ("lon,lat,month", lambda x, y, d: f"{x},{y},{d:%b-%y}"),
        ("lon,lat,year,week", lambda x, y, d: f"{x},{y},{d:%G},{d:%V}"),
        ("lon,lat,Tahun,Bulan", lambda x, y, d: f"{x},{y},{d:%Y},{d:%B}"),
        ("lon,lat,day,month,year", lambda x, y, d: f"{x},{y},{d.day},{d.month},{d.year}"),
        ("lon,lat,date", lambda x, y, d: f"{sexagesimal(x, 'EW')},{sexagesimal(y, 'NS')},{d}"),
        ("lon,lat,date,cases", lambda x, y, d: f"{x},{y},{START},0\n{x},{y},{d},2"),
    ],
)
def test_more_ways_to_write_a_case(header, row):
    clean = calibrate(case_file(f"{x},{y},{date}" for x, y, date in front()))
    assert calibrate(case_file((row(*case) for case in front()), header)).km_per_year == pytest.approx(
        clean.km_per_year, rel=0.01
    )


def test_a_year_of_two_digits_that_may_come_first_is_not_guessed():
    path = case_file(f"{x},{y},{date:%y-%m-%d}" for x, y, date in front() if date.day < 29)
    with pytest.raises(rdsim.InputError, match="dmy or ymd"):
        calibrate(path)
    assert calibrate(path, date_order="ymd").km_per_year == pytest.approx(30, rel=0.05)


def test_a_long_list_of_cases_that_lag_the_front_is_thinned_and_the_guess_is_named():
    lags = np.random.default_rng(1).exponential(200, 1300)
    rows = [(x, y, date + datetime.timedelta(int(lag))) for (x, y, date), lag in zip(front(1300), lags, strict=True)]
    found = calibrate(case_file(f"{x},{y},{date}" for x, y, date in rows if date < datetime.date(2018, 6, 1)))
    assert found.km_per_year == pytest.approx(30, rel=0.05)
    assert "If they are not, give --records first" in " ".join(found.notes)


def test_cases_known_only_by_district_from_a_workbook_or_pandas(capsys):
    corners = [(110 + column / 10, row / 10) for column in range(10) for row in range(-3, 3)]
    names = [f"Désa {n}" for n in range(len(corners))]
    geojson("d.geojson", *([box(x, y, x + 0.1, y + 0.1)] for x, y in corners), properties=[{"name": n} for n in names])
    days = [np.hypot(111.32 * (x + 0.05 - 110.2), 110.57 * (y + 0.05)) / 30 * 365.25 for x, y in corners]
    table = pandas.DataFrame(
        {"Ward": [f"DESA {n}" for n in range(60)], "Date": pandas.Timestamp(START) + pandas.to_timedelta(days, "D")}
    )
    table.to_excel("cases.xlsx", index=False)
    report = cli_json(capsys, "calibrate rabies-seiv cases.xlsx --places d.geojson --join name=Ward")
    assert report["km_per_year"] == pytest.approx(30, rel=0.01)
    assert calibrate(table, places="d.geojson", join={"name": "Ward"}).km_per_year == pytest.approx(
        report["km_per_year"]
    )


def test_many_latitudes_that_lost_their_sign_are_refused():
    rows = [f"{x},{(float(y) + 2) * (1 if n % 3 == 0 else -1):.4f},{date}" for n, (x, y, date) in enumerate(front())]
    with pytest.raises(rdsim.InputError, match=r"latitudes in lines 2, 5, .* lost a minus sign"):
        calibrate(case_file(rows))


def test_cases_in_a_map_projection_under_a_header_of_two_rows(capsys):
    to_utm = pyproj.Transformer.from_crs(4326, 32649, always_xy=True).transform
    clean = calibrate(case_file(f"{x},{y},{date}" for x, y, date in front()))
    rows = ["{:.1f};{:.1f};{}".format(*to_utm(float(x), float(y)), date).replace(".", ",") for x, y, date in front()]
    case_file(rows, "Place;;When\nx;y;date")
    report = cli_json(capsys, "calibrate rabies-seiv cases.csv --crs 32649 --header 1,2 --decimal ,")
    assert report["km_per_year"] == pytest.approx(clean.km_per_year, rel=1e-4)


@pytest.mark.parametrize("row", ["{x},{y},{date}", "{x},,{date}"])
def test_too_few_cases_have_their_own_code(row):
    cases = case_file(row.format(x=x, y=y, date=date) for x, y, date in front(5))
    with pytest.raises(rdsim.InputError) as caught:
        calibrate(cases)
    assert caught.value.code == "too-few-cases"
