"""What Bardet, Kamila and Kengne print, in percent, at n = 100, 500, 1,000 and 2,000."""

# Tables 1 and 3. Each triple is for the penalties log n, √n and the slope heuristic.
SELECTION: dict[str, dict[str, list[tuple[float, float, float]]]] = {
    "AR(2)": {
        "wrong": [(21.4, 32.3, 18.4), (1.7, 0.8, 0.9), (0.8, 0.1, 0.1), (0.2, 0, 0)],
        "true": [(74.2, 67.6, 79.7), (97.2, 99.2, 99.1), (98.2, 99.9, 99.9), (99.2, 100, 100)],
        "overfitted": [(4.4, 0.1, 1.9), (1.1, 0, 0), (1.0, 0, 0), (0.6, 0, 0)],
    },
    "ARMA(1,1)": {
        "wrong": [(30.4, 57.7, 28.0), (4.8, 4.2, 4.0), (0.7, 0.3, 0.3), (0.4, 0, 0)],
        "true": [(64.1, 42.1, 67.3), (93.6, 95.8, 95.8), (98.2, 99.7, 99.6), (99.2, 100, 100)],
        "overfitted": [(5.5, 0.2, 4.7), (1.6, 0, 0.2), (1.1, 0, 0.1), (0.4, 0, 0)],
    },
    "ARCH(2)": {
        "wrong": [(76.1, 90.8, 53.5), (27.3, 67.1, 18.0), (14.0, 41.5, 13.3), (4.6, 12.0, 4.6)],
        "true": [(23.8, 9.2, 39.8), (72.7, 32.9, 79.9), (85.9, 58.5, 86.7), (95.4, 88.0, 95.4)],
        "overfitted": [(0.1, 0, 6.7), (0, 0, 2.1), (0.1, 0, 0), (0, 0, 0)],
    },
    "GARCH(1,1)": {
        "wrong": [(83.8, 94.3, 73.4), (22.1, 61.5, 20.4), (5.8, 31.3, 5.7), (1.8, 6.2, 0.7)],
        "true": [(15.9, 5.7, 21.6), (77.5, 38.5, 75.9), (93.2, 68.7, 92.6), (98.0, 93.8, 99.3)],
        "overfitted": [(0.3, 0, 5.0), (0.4, 0, 3.7), (1.0, 0, 1.7), (0.2, 0, 0)],
    },
    "AR[3,4]": {
        "wrong": [(4.6, 31.1, 0.2), (0, 0, 0), (0, 0, 0), (0, 0, 0)],
        "true": [(70.4, 67.3, 71.0), (90, 100, 100), (93.2, 100, 100), (95.3, 100, 100)],
        "overfitted": [(25.0, 1.6, 28.8), (10, 0, 0), (6.8, 0, 0), (4.7, 0, 0)],
    },
}

# Table 2, by model, quantity and K.
TEST = {
    ("AR(2)", "size", 3): (3.3, 6.2, 3.5, 5.0),
    ("AR(2)", "size", 6): (2.9, 4.9, 4.4, 4.5),
    ("AR(2)", "power", 3): (10.9, 52.2, 84.8, 98.2),
    ("AR(2)", "power", 6): (9.1, 42.0, 76.3, 97.6),
    ("ARMA(1,1)", "size", 3): (3.3, 4.8, 6.2, 4.9),
    ("ARMA(1,1)", "size", 6): (3.0, 5.2, 5.1, 4.6),
    ("ARMA(1,1)", "power", 3): (7.0, 23.3, 42.4, 70.4),
    ("ARMA(1,1)", "power", 6): (6.3, 18.0, 35.1, 60.2),
    ("ARCH(2)", "size", 3): (4.6, 8.4, 14.3, 36.9),
    ("ARCH(2)", "size", 6): (4.5, 11.1, 14.7, 27.9),
    ("ARCH(2)", "power", 3): (6.4, 44.1, 81.0, 99.4),
    ("ARCH(2)", "power", 6): (12.6, 64.4, 92.5, 99.9),
    ("GARCH(1,1)", "size", 3): (9.5, 21.3, 33.6, 39.4),
    ("GARCH(1,1)", "size", 6): (4.3, 4.2, 3.2, 3.6),
    ("GARCH(1,1)", "power", 3): (23.2, 38.5, 57.2, 88.3),
    ("GARCH(1,1)", "power", 6): (52.7, 98.6, 99.6, 99.9),
}

# From an independent implementation, with 100 to 1,000 replications.
_TRUE_MODEL = {
    "AR(2)": {500: (96, 99), 2000: (100, 100)},
    "ARMA(1,1)": {500: (69, 37), 2000: (88, 88)},
    "ARCH(2)": {500: (73, 30), 2000: (94, 88)},
    "GARCH(1,1)": {500: (82, 36), 2000: (98, 94)},
    "AR[3,4], six lags": {500: (96, 100), 2000: (97, 100)},
}
CHECKED: dict[tuple[str, int, str], float] = {
    (name, length, penalty): share
    for name, lengths in _TRUE_MODEL.items()
    for length, shares in lengths.items()
    for penalty, share in zip(("log n", "√n"), shares, strict=True)
}
CHECKED["ARCH(2)", 500, "power, K = 3"] = 77

# Table 4, by penalty: the model, Q(10) and its p-value.
PM10 = {
    "log n": ("ARMA(1,2)", 11.09, 0.35),
    "√n": ("ARMA(1,1)", 18.02, 0.055),
    "slope": ("ARMA(1,1)", 18.02, 0.055),
}
OTHER_STATION = "The paper's station is Marseille Kaddouz; another one's figures need not agree."
OTHER_FORM = "Our covariance for the test differs from the paper's, whose size is not 5%."


def selection_note(name: str, penalty: str) -> str:
    if name not in SELECTION:
        return "Not in the paper."
    if name == "ARMA(1,1)":
        return "Not reproducible: MA(2) has as many parameters and fits almost as well."
    if penalty == "slope":
        return "Not reproduced: the paper does not say how it finds the curve's linear part."
    return ""


def portmanteau_note(name: str, quantity: str) -> str:
    if (name, quantity, 3) not in TEST:
        return "Not in the paper."
    return OTHER_FORM if "ARCH" in name else ""
