"""One mine, however it is exported, gives the same blocks, tonnes and metal, or says why not."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from cpcuts.errors import InputError
from placed_mine import CORNER, COUNTS, SIDES, blocks
from saved_files import read

# x, y, z, the three sides, tonnes, density, volume, grade, rock, destination; then waste and ore.
LANGUAGES = [
    "X,Y,Z,dx,dy,dz,Tonnes,Density,Volume,Au,Rock,Destination,Waste,Mill",
    "easting,northing,RL,size(x),size(y),size(z),block_mass,SG,vol,au_ppm,lith,dest,Spoil,Heap",
    "Este,Norte,Elevación,Tamaño X,Tamaño Y,Tamaño Z,Tonelaje,Densidad,Volumen,Ley,Roca,"
    "Destino,Estéril,Planta",
    "Leste,Norte,Elevação,dimensão x,dimensão y,dimensão z,Massa,Densidade,Volume,Teor,Rocha,"
    "Destino,Estéril,Usina",
    "Est,Nord,Altitude,Taille X,Taille Y,Taille Z,Tonnage,Densité,Volume,Teneur,Roche,"
    "Destination,Stérile,Minerai",
]
ROLES = ("x", "y", "z", "dx", "dy", "dz", "tonnes", "density", "volume", "au", "rock", "dest")
UNITS = {
    "tonnes": {"": 1, "t": 1, "kt": 1e3, "Mt": 1e6, "kg": 1e-3, "'000 t": 1e3},
    "density": {"": 1, "t/m3": 1, "g/cm³": 1, "kg/m3": 1e-3, "lb/ft3": 0.016018463},
    "volume": {"": 1, "m3": 1, "ft3": 0.028316847},
}
LAYOUTS = ("centres", "corners", "sub-blocks", "parcels", "indices", "datamine")
# Each leaves out something that the right answer needs.
LAPSES = ("unit", "sizes", "name")


def mine(azimuth):
    table = blocks(azimuth)
    density = 2.2 + 0.1 * table.i + 0.2 * table.k
    table = table.assign(density=density, volume=SIDES.prod(), tonnes=density * SIDES.prod())
    return table.assign(dx=SIDES[0], dy=SIDES[1], dz=SIDES[2], is_ore=table.au > 1)


def laid_out(table, layout, azimuth, options, lapse):
    """The rows, and the columns that they need beside coordinates."""
    sides = ["dx", "dy", "dz"]
    along = (table.loc[1, list("xyz")] - table.loc[0, list("xyz")]).to_numpy(float)
    if layout == "corners":
        table[list("xyz")] -= (table.loc[0, list("xyz")] - CORNER).to_numpy(float)
        options |= {"position": "lowest"} | ({} if lapse else {"azimuth": azimuth})
        return table, sides
    if layout == "sub-blocks":
        split = table[::3].assign(dx=5.0, volume=500, tonnes=table.tonnes / 2)
        halves = [split.copy(), split.copy()]
        for half, sign in zip(halves, (-1, 1), strict=True):
            half[list("xyz")] += sign * along / 4
            half["au"] *= 1 + sign / 5
        return pd.concat([table.drop(split.index), *halves]), [] if lapse == "sizes" else sides
    if layout == "parcels":
        amounts = ["tonnes", "volume"]
        parcels = [
            table.assign(rock=rock, **(table[amounts] * share))
            for rock, share in (("a", 0.7), ("b", 0.3))
        ]
        return pd.concat(parcels), ["volume"]
    if layout == "indices":
        if lapse != "sizes":
            options |= {
                "block_size": tuple(SIDES),
                "origin": tuple(table.loc[0, list("xyz")]),
                "azimuth": azimuth,
            }
        return table.assign(x=table.i + 1, y=table.j + 1, z=table.k + 1), []
    if layout == "datamine":
        fields = "XMORIG YMORIG ZMORIG NX NY NZ X0 Y0 Z0 ANGLE1 ROTAXIS1"
        stated = dict(zip(fields.split(), (0, 0, 0, *COUNTS, *CORNER, azimuth, 3), strict=True))
        return table.assign(x=table.u, y=table.v, z=table.w, **stated), [*sides, *stated]
    return table, []


def export(rng, lapse):
    """A file's content, the flags that go with it, and its bearing."""
    options, layout, azimuth = {}, rng.choice(LAYOUTS), float(rng.choice([0, 30, -62.5, 90, 215]))
    *words, waste, ore = rng.choice(LANGUAGES).split(",")
    names = dict(zip(ROLES, words, strict=True))
    table = mine(azimuth)
    table = table.assign(rock="pórfido", dest=np.where(table.is_ore, ore, waste))
    table, needed = laid_out(table, layout, azimuth, options, lapse)
    amounts = [["tonnes"], ["density"], ["density", "volume"], ["tonnes", "density"]][
        rng.integers(4)
    ]
    kept = list(dict.fromkeys(["x", "y", "z", "au", "rock", "dest", *amounts, *needed]))
    units, style = {}, rng.choice(["{} ({})", "{} [{}]", "{}_{}", "row"])
    for role in sorted(UNITS.keys() & kept):
        unit = rng.choice(list(UNITS[role]))
        table[role] = table[role] / UNITS[role][unit]
        units[role] = "" if lapse == "unit" and UNITS[role][unit] in (1e3, 1e6, 1e-3) else unit
        if units[role] and style != "row":
            names[role] = style.format(names[role], unit)
    if units.get("density") == "lb/ft3" and not lapse:
        names["x"] += " (m)"
    if lapse == "name":
        names[amounts[0]] = rng.choice(["wet_tonnes_calc", "sg_final", "Q"])
    table = table.sample(frac=1, random_state=rng)[rng.permutation(kept)]
    separator, decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
    header = separator.join(names.get(role, role) for role in table.columns) + "\n"
    if style == "row":
        header += separator.join(units.get(role, "") for role in table.columns) + "\n"
    elif rng.random() < 0.3:
        header = unicodedata.normalize("NFKD", header).encode("ascii", "ignore").decode()
    body = table.to_csv(
        sep=separator, decimal=decimal, header=False, index=False, float_format="%.12g"
    )
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return (header + body).encode(encoding), options, azimuth


def is_the_mine(model, azimuth, is_placed=True):
    expected, order = mine(azimuth).sort_values("au"), np.argsort(model.grade)
    return (
        len(model) == len(expected)
        and np.allclose(model.tonnes[order], expected.tonnes)
        and np.allclose(model.grade[order], expected.au)
        and (model.is_plant[model.apriori[order]] == expected.is_ore).all()
        and (not is_placed or np.allclose(model.centres[order], expected[list("xyz")], 0, 0.01))
    )


@pytest.mark.parametrize("seed", range(80))
def test_a_whole_export_is_read_rightly_with_no_warning(tmp_path, seed):
    content, options, azimuth = export(np.random.default_rng(seed), lapse=None)
    model = read(tmp_path, content, **options)
    assert is_the_mine(model, azimuth)
    assert model.warnings == ()


@pytest.mark.parametrize("seed", range(100, 175))
def test_an_export_that_lacks_something_is_never_misread_in_silence(tmp_path, seed):
    lapse = LAPSES[seed % len(LAPSES)]
    content, options, azimuth = export(np.random.default_rng(seed), lapse)
    try:
        model = read(tmp_path, content, **options)
    except InputError:
        return
    has_place = lapse != "sizes" or model.grid.size != (1, 1, 1)
    assert model.warnings or is_the_mine(model, azimuth, has_place)
