"""Units as models and laboratories write them."""

import pytest

from critload.errors import InputError
from critload.inputs.quantities import QUANTITIES
from critload.inputs.values.units import METAL_MOLAR_MASSES, ConcentrationError, conversion
from critload.model.constants import default_constants

# 200.6 g/mol / 6.02214e23 per mol x 1e8 cm2/ha x 31,557,600 s/yr
HG_MOLECULES = 1.051197e-6


@pytest.mark.parametrize(
    ("name", "factor", "units"),
    [
        ("Hg_deposition", HG_MOLECULES, ["molec/cm2/s", "molecules cm-2 s-1", "atoms Hg/cm2/s", "molec cm**-2 s**-1"]),
        ("Pb_deposition", 2.072, ["umol/m2/yr", "µmol m-2 a-1"]),
        ("Cd_deposition", 112.4, ["mol/ha/yr"]),
        ("Pb_total", 1, ["ppm", "PPM", "MG/KG", "Mg/kg", "µg/g", "g/t", "ppm dw", "mg kg-1 DM", "mg/kg dry weight"]),
        (
            "Pb_total",
            1,
            [f"mg/kg{dry}" for dry in (" TS", "TS", " TM", " d.m.", " (dw)", " MS", " ds", " s.m.", " ka")],
        ),
        ("Hg_total", 1e-3, ["ppb", "ng/g", "µg/kg TS"]),
        ("organic_matter", 1, ["% TS", "% av TS", "Masse-%", "Gew.-%", "M-%", "% (m/m)", "% w/w", "g/100 g", "wt%"]),
        ("Cd_dissolved", 1, ["ppb", "µg/l", "ug/dm3"]),
        ("doc", 1, ["ppm", "mg C/L", "mg/dm3", "mg dm-3"]),
        ("yield", 1, ["t DM/ha/yr", "Mg/ha/yr"]),
        ("ph_h2o", 1, ["pH units", "pH-Wert", "s.u.", "-"]),
    ],
)
def test_units_give_the_factor_worked_out_by_hand(name, factor, units):
    assert [conversion(unit, QUANTITIES[name]).factor for unit in units] == pytest.approx([factor] * len(units))


@pytest.mark.parametrize(
    ("name", "unit"),
    [("Pb_deposition", "eq/ha/yr"), ("Pb_total", "mg/kg FW"), ("Hg_total", "mg/kg OM"), ("clay", "Vol.-%")],
)
def test_a_unit_on_another_basis_is_refused(name, unit):
    with pytest.raises(InputError):
        conversion(unit, QUANTITIES[name])


@pytest.mark.parametrize("unit", ["molec/cm3", "ppb", "mol/mol"])
def test_molecules_in_air_are_no_flux(unit):
    with pytest.raises(ConcentrationError):
        conversion(unit, QUANTITIES["Hg_deposition"])


def test_molar_masses_are_the_model_s():
    assert METAL_MOLAR_MASSES.items() <= default_constants().group("molar_mass").items()
