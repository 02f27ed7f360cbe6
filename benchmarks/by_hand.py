"""workload.json written by hand, with no checks. Each version gives [output, draw, year]."""

from typing import NamedTuple

import numba
import numpy as np

BIRTH_SHARE = np.array([0.512, 0.488])


class Rates(NamedTuple):
    """On the axes sex and age; `qx` has the year first, and `asfr` is by year and age."""

    population: np.ndarray
    prevalence: np.ndarray
    incidence: np.ndarray
    case_fatality: np.ndarray
    qx: np.ndarray
    asfr: np.ndarray


def one_run(rates: Rates, incidence_multiplier: float, fatality_multiplier: float) -> np.ndarray:
    well, ill = rates.population * (1 - rates.prevalence), rates.population * rates.prevalence
    incidence, fatality = rates.incidence * incidence_multiplier, rates.case_fatality * fatality_multiplier
    survival = 1 - rates.qx
    totals = np.empty((3, 1, len(survival)))
    for year in range(len(survival)):
        births = (well[1] + ill[1]) @ rates.asfr[year]
        onset = well * incidence
        well -= onset
        ill += onset
        deaths = ill * fatality
        ill -= deaths
        well[:, 1:] = (well * survival[year])[:, :-1]
        ill[:, 1:] = (ill * survival[year])[:, :-1]
        well[:, 0], ill[:, 0] = births * BIRTH_SHARE, 0
        totals[:, 0, year] = well.sum(), ill.sum(), deaths.sum()
    return totals


def batched(rates: Rates, incidence_multiplier: np.ndarray, fatality_multiplier: np.ndarray) -> np.ndarray:
    draws = len(incidence_multiplier)
    well = np.tile(rates.population * (1 - rates.prevalence), (draws, 1, 1))
    ill = np.tile(rates.population * rates.prevalence, (draws, 1, 1))
    incidence = rates.incidence * incidence_multiplier[:, None, None]
    fatality = rates.case_fatality * fatality_multiplier[:, None, None]
    survival = 1 - rates.qx
    totals = np.empty((3, draws, len(survival)))
    for year in range(len(survival)):
        births = (well[:, 1] + ill[:, 1]) @ rates.asfr[year]
        onset = well * incidence
        well -= onset
        ill += onset
        deaths = ill * fatality
        ill -= deaths
        well[..., 1:] = (well * survival[year])[..., :-1]
        ill[..., 1:] = (ill * survival[year])[..., :-1]
        well[..., 0], ill[..., 0] = births[:, None] * BIRTH_SHARE, 0
        totals[:, :, year] = well.sum(axis=(1, 2)), ill.sum(axis=(1, 2)), deaths.sum(axis=(1, 2))
    return totals


@numba.njit(fastmath=True)
def fused(rates: Rates, incidence_multiplier: np.ndarray, fatality_multiplier: np.ndarray) -> np.ndarray:
    years, ages = rates.asfr.shape
    totals = np.empty((3, len(incidence_multiplier), years))
    for draw in range(len(incidence_multiplier)):
        # Each cohort keeps its place and the window of ages slides over them, so ageing copies nothing.
        well, ill = np.zeros((2, ages + years)), np.zeros((2, ages + years))
        well[:, years:] = rates.population * (1 - rates.prevalence)
        ill[:, years:] = rates.population * rates.prevalence
        more_cases, more_deaths = incidence_multiplier[draw], fatality_multiplier[draw]
        for year in range(years):
            births = well_total = ill_total = deaths = 0.0
            youngest = years - year
            for sex in range(2):
                w, i = well[sex, youngest:], ill[sex, youngest:]
                incidence, fatality, qx = rates.incidence[sex], rates.case_fatality[sex], rates.qx[year, sex]
                asfr = rates.asfr[year]
                for age in range(ages):
                    births += (w[age] + i[age]) * asfr[age] * sex
                    onset = w[age] * incidence[age] * more_cases
                    dying = (i[age] + onset) * fatality[age] * more_deaths
                    w[age] = (w[age] - onset) * (1 - qx[age])
                    i[age] = (i[age] + onset - dying) * (1 - qx[age])
                    well_total += w[age]
                    ill_total += i[age]
                    deaths += dying
                well_total -= w[ages - 1]
                ill_total -= i[ages - 1]
            for sex in range(2):
                well[sex, youngest - 1] = births * BIRTH_SHARE[sex]
            totals[0, draw, year] = well_total + births
            totals[1, draw, year] = ill_total
            totals[2, draw, year] = deaths
    return totals
