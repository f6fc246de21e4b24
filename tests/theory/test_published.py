"""The published models give their reference values, to the digits stated."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import simulate

import rdsim


def assert_digits(values, printed):
    """Each value rounds to the number written for it."""
    values = list(values.values()) if isinstance(values, dict) else np.ravel(values)
    for value, text in zip(values, printed.split(), strict=True):
        decimals = len(text.partition(".")[2])
        assert value == pytest.approx(float(text), abs=0.50001 * 10**-decimals if decimals else 1e-9), text


def analyze(model, threshold=(), **parameters):
    return rdsim.analyze(model, parameters=parameters, threshold=threshold)


def test_rabies_siv():
    found = analyze("rabies-siv", threshold="rho")
    assert_digits(found.disease_free, "18187.558638 0 45103.580603")
    assert_digits(found.endemic, "14094.432699 14805.978448 34952.980439")
    assert_digits([found.r0, found.growth_rate, found.thresholds["rho"]], "1.2904072853 0.0022070953685 0.0273081788")
    assert_digits([found.min_wave_speed, found.decay_rate], "0.0939594672 0.0469797336")
    assert_digits(4 * found.growth_rate, "0.0088283815")
    assert [equilibrium.stability for equilibrium in found.equilibria] == ["unstable", "stable"]


def test_densities_on_a_map_leave_the_dynamics_unchanged():
    found = analyze("west-kalimantan")
    assert_digits([found.r0, found.growth_rate, found.min_wave_speed], "1.2904072853 0.0022070953685 0.0939594672")
    assert sum(found.disease_free.values()) * found.parameters["extent"] == pytest.approx(63_291, abs=0.5)


def test_rabies_dog_human():
    found = analyze("rabies-dog-human", threshold="sigma")
    assert_digits([found.r0, found.thresholds["sigma"]], "15.9397014484 1.5980038642")
    assert_digits(found.endemic, "1.3351030888 9.9995579482 1.25135 463.46296296 7.4900193211")
    assert found.equilibria[1].stability == "stable"


@pytest.mark.parametrize("people", [0, 1, 100])
def test_people_do_not_set_the_speed(people):
    assert_digits(analyze("rabies-dog-human", D_human=people).min_wave_speed, "3.8672776376")


def test_the_dog_human_time_course():
    start = {"Sh": 10, "Ih": 1, "Sr": 10, "Vr": 5, "Ir": 5}
    # Two fixed steps and Richardson extrapolation reach eight decimals.
    coarse, fine = (simulate("rabies-dog-human", start, end=10, time={"step": step}) for step in (1e-3, 5e-4))
    day_ten = [(4 * fine[name][-1, 0] - coarse[name][-1, 0]) / 3 for name in start]
    assert_digits(day_ten, "1.20398591 10.20134502 1.15453801 6.47377601 8.05574531")
    assert_digits(simulate("rabies-dog-human", start, end=120).Ir[-1, 0], "7.49")

    keys = rdsim.Model.load("rabies-dog-human").model_dump()
    keys["definitions"]["dog_infection"] = "c*Vr*Ir"
    keys["equations"] |= {"Sr": "Ar - (sigma + theta)*Sr", "Vr": "sigma*Sr - dog_infection - theta*Vr"}
    assert_digits(simulate(rdsim.Model(**keys), start, end=120).Ir[-1, 0], "7.97")


@pytest.mark.parametrize(
    ("parameters", "state"),
    [({}, "239778.828 46.3200"), ({"K": 4000}, "479557.656 92.6400"), ({"m": 0.7}, "234466.589 105.9917")],
)
def test_rabies_linear(parameters, state):
    found = analyze("rabies-linear", **parameters)
    assert_digits(found.endemic, state)
    assert (found.disease_free, found.r0, found.min_wave_speed, found.sensitivity) == (None,) * 4
    assert "no disease-free state" in found.notes[0]


def test_rabies_linear_eigenvalues_and_first_moves():
    assert_digits(np.real(analyze("rabies-linear").equilibria[0].eigenvalues), "-0.00834102 -0.73")

    def change(name, **parameters):
        result = simulate("rabies-linear", {"S": 374_500, "R": 120}, end=1e-6, parameters=parameters)
        return float(result[name][-1, 0] - result[name][0, 0])

    assert change("S", K=3123.705) < 0 < change("S", K=3123.715)
    assert change("R", m=0.7873535) < 0 < change("R", m=0.7873525)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "r0", "threshold"),
    [
        ("gamma", [0.01, 0.45], "1.0562762 0.9902355", "0.0616774"),
        ("b", [0.45, 0.85], "1.5115725 0.4140209", "0.636441"),
        ("theta", [0.45, 0.85], "0.9742277 1.0050956", "0.745208"),
    ],
)
def test_anthrax_r0(name, values, r0, threshold):
    found = [analyze("anthrax-sveiqr", name, **{name: value}) for value in values]
    assert_digits([each.r0 for each in found], r0)
    for each in found:
        assert_digits(each.thresholds[name], threshold)


def test_anthrax_sensitivity():
    assert_digits(
        analyze("anthrax-sveiqr", b=0.65).sensitivity,
        "0 1 0.968784 -0.00164515 -1.85244 0.000666223 0.0498068 -0.0765814 -0.00382907 -0.835158 -0.133259 0 0",
    )


def test_anthrax_speed():
    found = analyze("anthrax-sveiqr", b=0.45)
    assert_digits([found.growth_rate, found.min_wave_speed], "0.0015341750 0.0104440676")
    keys = rdsim.Model.load("anthrax-sveiqr").model_dump()
    keys["diffusion"]["Q"] = "D"
    assert_digits(analyze(rdsim.Model(**keys), b=0.45).min_wave_speed, "0.0783370927")
    published = analyze("anthrax-sveiqr")
    assert (published.min_wave_speed, published.endemic) == (None, None)
    assert "no wave" in published.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pi", "beta_c", "printed"),
    [
        (0.045, 0.58, "0.725 1 0 0 0.25 0 0.75"),
        (0.075, 0.58, "0.48333 1 0 0 0.16667 0 0.83333"),
        (0.1, 0.58, "0.37826 1 0 0 0.13043 0 0.86957"),
        (0.3, 0.58, "0.13810 1 0 0 0.04762 0 0.95238"),
        (0.001, 0.58, "2.71875 0.15355 0.02174 0.82471 0.34483 0.04411 0.61107"),
        (0.005, 0.58, "2.175 0.17511 0.02118 0.80371 0.34483 0.03769 0.61748"),
        (0.0095, 0.58, "1.77551 0.20796 0.02034 0.77170 0.34483 0.03047 0.62470"),
        (0.015, 0.58, "1.45 0.26982 0.01875 0.71143 0.34483 0.02165 0.63352"),
        (0.001, 0.56, "2.625 0.15630 0.02167 0.82203 0.35714 0.04319 0.59967"),
        (0.001, 0.74, "3.46875 0.13877 0.02212 0.83911 0.27027 0.04965 0.68008"),
        (0.001, 0.82, "3.84375 0.13421 0.02223 0.84356 0.24390 0.05162 0.70448"),
        (0.001, 0.97, "4.54688 0.12817 0.02239 0.84944 0.20619 0.05442 0.73939"),
    ],
)
def test_toxoplasmosis_table(pi, beta_c, printed):
    found = analyze("toxoplasmosis", pi=pi, beta_c=beta_c)
    (stable,) = [equilibrium.state for equilibrium in found.equilibria if equilibrium.stability == "stable"]
    assert_digits([found.r0, *stable.values()], printed)


def test_toxoplasmosis_threshold_and_other_speeds():
    found = analyze("toxoplasmosis", threshold="pi")
    assert_digits([found.thresholds["pi"], found.min_wave_speed], "0.0285000000 1.1726039400")
    assert_digits(analyze("fox-rabies").min_wave_speed, "48.9898")
    assert_digits(analyze("fisher-kpp", r=4, D=9).min_wave_speed, "12")


def dog_human(Sh, Ih, Sr, Vr, Ir):
    people, dogs = 0.1 * Sh * Ir, 0.2 * Sr * Ir
    return (
        1 - people - 3.9e-6 * Sh,
        people - 0.1000039 * Ih,
        2 - dogs - 0.10027 * Sr,
        0.1 * Sr - 0.00027 * Vr,
        dogs - 0.25027 * Ir,
    )


def linear(S, R):
    return 2000 - (0.0082 + 0.1282 * 0.0011) * S, 0.1282 * 0.0011 * S - 0.73 * R


def anthrax(S, V, E, I, Q, R):
    force = 0.05601047 * (I + 0.15 * Q) / (S + V + E + I + Q + R)
    dS, dV, dE = (
        1200 - (force + 0.4504) * S,
        0.45 * S - (0.36 * force + 0.0004) * V,
        force * (S + 0.36 * V) - 0.6004 * E,
    )
    return dS, dV, dE, 0.6 * E - 0.6529 * I, 0.6 * I - 0.0029 * Q, 0.0025 * Q + 0.0525 * I - 0.0004 * R


def toxoplasmosis(sh, ih, rh, sc, ic, vr):
    d = 0.233 / 52
    people, cats = 0.56 * sh * ic + d * 0.0015 * ih, 0.58 * sc * ic
    dsc, dvr = 0.015 * (1 - ic) - cats - 0.016 * sc, 0.001 * sc + 0.2 * ic - 0.015 * vr
    return d - people - d * sh, people - (0.17 + d) * ih, 0.17 * ih - d * rh, dsc, cats - 0.2 * ic, dvr


@pytest.mark.parametrize(
    ("name", "rates", "start", "end"),
    [
        ("rabies-dog-human", dog_human, (10, 1, 10, 5, 5), 40),
        ("rabies-linear", linear, (374_500, 120), 400),
        ("anthrax-sveiqr", anthrax, (9000, 500, 300, 200, 50, 10), 200),
        ("toxoplasmosis", toxoplasmosis, (0.5253, 0.47, 0.0047, 0.5, 0.3, 0.2), 200),
        ("fox-rabies", lambda S, I: (-20 * S * I, 20 * S * I - 10 * I), (1, 0.01), 1),
    ],
)
def test_a_uniform_run_equals_scipy(name, rates, start, end):
    names = rdsim.Model.load(name).compartments
    time = {"save_every": end / 10, "tolerance": 1e-6}
    result = simulate(name, dict(zip(names, start, strict=True)), end=end, size=[3, 2], time=time)
    exact = solve_ivp(lambda _, u: rates(*u), (0, end), start, "LSODA", result.time, rtol=1e-11, atol=1e-12).y
    for compartment, course in zip(names, exact, strict=True):
        assert abs(result[compartment] - course[:, None, None]).max() < 1e-5 * course.max()


def test_rabies_linear_equals_its_cosine_series():
    a, b, gamma, D = 0.0082 + 0.1282 * 0.0011, 0.1282 * 0.0011, 0.73, 2.0
    modes = {(0, 0): (134_000, 70), (1, 0): (50_000, -20), (2, 1): (30_000, 15), (0, 3): (-20_000, 5)}

    def exact(x, y, t):
        S, R = 2000 / a, 2000 * b / (a * gamma)
        for (m, n), (s, r) in modes.items():
            kx, ky = m * np.pi / 40, n * np.pi / 30
            shape = np.cos(ky * y) * np.cos(kx * x) * np.exp(-D * (kx**2 + ky**2) * t)
            forced = b * s / (gamma - a)
            S, R = (
                S + shape * s * np.exp(-a * t),
                R + shape * (forced * np.exp(-a * t) + (r - forced) * np.exp(-gamma * t)),
            )
        return {"S": S, "R": R}

    start = exact((np.arange(160) + 0.5) / 4, (np.arange(120)[:, None] + 0.5) / 4, 0)
    keys = {"size": [40, 30], "spacing": 0.25, "parameters": {"D": D}, "time": {"save_every": 4, "tolerance": 2e-5}}
    result = simulate("rabies-linear", start, end=20, **keys)
    for name, values in exact(result.x, result.y, result.time).items():
        assert abs(result[name] / values - 1).max() < 3e-5


def test_rabies_seiv_has_the_field_figures():
    assert analyze("rabies-seiv").r0 == pytest.approx(1.2)
    assert analyze("rabies-seiv", mu=1e-9).min_wave_speed * 365.25 == pytest.approx(11.75, abs=0.02)
