"""What draws a warning, that the advice then gives the right result, and that clean files pass."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.errors import InputError, Message
from cpcuts.io.blockmodel.blocks import build_model
from cpcuts.io.blockmodel.context import Plausibility
from cpcuts.io.formats.detect import frame_export
from cpcuts.io.options import Reading
from cpcuts.io.project.opening import open_project
from cpcuts.io.project.template import write_project
from saved_files import SIZE, assert_holds, block_table, has_note, has_warning, read

TABLE = block_table()
BY_DENSITY = TABLE.drop(columns="tonnes").assign(density=TABLE.tonnes / 1000)
ORE = (TABLE.cu > 0.8).to_numpy()
PRICES = {
    "products": {"cu": {"price": 8000, "per": "t", "unit": "%"}},
    "destinations": {"dump": {}, "mill": {"cost": 10, "recovery": {"cu": 0.9}}},
}


def load(table, **options):
    return open_project(table, **options).model


def renamed(table, old, new, factor=1):
    return table.assign(**{old: table[old] * factor}).rename(columns={old: new})


@pytest.mark.parametrize("name", ["demo", "newman1", "kd", "marvin", "p4hd", "mclaughlin_limit"])
def test_the_known_mines_get_no_warning(minelib, name):
    assert load(name).warnings == ()


def test_clean_files_get_no_warning(field_files):
    example = Path(__file__).parents[2] / "instances" / "example.toml"
    assert load(example).warnings == ()
    assert load(TABLE, cutoff=0.5).warnings == ()
    assert (
        load(BY_DENSITY.assign(sample_length=1.5, dip=TABLE.index), economics=PRICES).warnings == ()
    )
    assert load(field_files / "diamond_pipes.csv", grade="cpht").warnings == ()
    assert load(field_files / "gold_ijk.csv", grade="Au_OK", density=2.7).warnings == ()


@pytest.mark.parametrize(
    "table",
    [
        *(
            renamed(TABLE, "tonnes", name, factor)
            for name, factor in {
                "kt": 1e-3,
                "Rock (kt)": 1e-3,
                "tonnage_kt": 1e-3,
                "Tonnes (000s)": 1e-3,
                "Tonnes in kt": 1e-3,
                "Mass [Mt]": 1e-6,
                "Tonnes (MT)": 1,
                "mass_kg": 1e3,
                "Tons (st)": 1 / 0.90718474,
                "BLKTONNES": 1,
                "blk_wt": 1,
                "TonnesKt": 1e-3,
                "tonnes_000": 1e-3,
                "Tonelaje (miles de t)": 1e-3,
                "Tonnage (milliers de tonnes)": 1e-3,
                "Tonnes (millions)": 1e-6,
                "dry_tonnes": 1,
                "Toneladas secas": 1,
            }.items()
        ),
        *(
            renamed(BY_DENSITY, "density", name, factor)
            for name, factor in {
                "density_kg_m3": 1e3,
                "Densité (kg/m³)": 1e3,
                "SG kg/m^3": 1e3,
                "density [kg m-3]": 1e3,
                "Dry bulk density (g/cc)": 1,
                "Peso específico": 1,
                "density (Mg/m3)": 1,
            }.items()
        ),
    ],
    ids=lambda table: table.columns.difference(TABLE.columns)[0],
)
def test_a_unit_in_a_header_counts(table):
    model = load(table)
    assert_holds(model, TABLE)
    assert model.warnings == ()


def test_feet_with_a_specific_gravity():
    model = load(renamed(BY_DENSITY, "x", "X (ft)"))
    np.testing.assert_allclose(model.tonnes, TABLE.tonnes * 0.028316846592)
    assert model.grid.size == SIZE


@pytest.mark.parametrize(
    ("mill", "waste", "factor"),
    [
        ("Mill ($/t)", "Waste ($/t)", TABLE.tonnes),
        ("value_mill_per_tonne", "value_waste_usd_t", TABLE.tonnes),
        ("Valor planta (US$/t)", "Valor estéril [USD por tonelada]", TABLE.tonnes),
        ("MillValuePerTonne", "WasteValuePerTonne", TABLE.tonnes),
        ("Value (mill)", "Value (waste)", 1),
        ("Mill profit (k$)", "Dump profit ($000)", 1e3),
        ("valeur usine M$", "valeur stérile M$", 1e6),
    ],
)
def test_values_in_any_unit(mill, waste, factor):
    values = np.column_stack([-2 * TABLE.tonnes, (TABLE.cu * 50 - 20) * TABLE.tonnes])
    model = load(TABLE.assign(**{mill: values[:, 1] / factor, waste: values[:, 0] / factor}))
    np.testing.assert_allclose(model.values, values)
    assert (model.is_plant.tolist(), model.warnings) == ([False, True], ())


def test_a_value_column_of_the_economics_may_be_by_the_tonne():
    prices = {"destinations": {"dump": {}, "mill": {"value": "nsr ($/t)"}}}
    model = load(TABLE.assign(**{"nsr ($/t)": 3.0}), economics=prices)
    np.testing.assert_allclose(model.values[:, 1], 3 * TABLE.tonnes)


PER_TONNE = TABLE.assign(value_mill=TABLE.cu * 50 - 20, value_waste=-2.0)


@pytest.mark.parametrize(
    ("table", "options", "warning"),
    [
        (BY_DENSITY.assign(density=2500), {}, "about 2,500 t/m3"),
        (TABLE, {"density": 2500}, "--density is about 2,500"),
        (
            BY_DENSITY.assign(density=np.where(ORE, 2.5, 2.4) + 997 * (TABLE.index == 3)),
            {},
            "reaches",
        ),
        (BY_DENSITY.assign(density=BY_DENSITY.density.mask(ORE)), {}, "a grade but no tonnes"),
        (TABLE.assign(tonnes=2.5), {}, "as in 'tonnes (kt)'"),
        (TABLE.assign(tonnes=2.5e6), {}, "as in 'tonnes (kg)'"),
        (renamed(TABLE, "tonnes", "tonnes (quintal)"), {}, "'quintal' of column"),
        (BY_DENSITY.assign(volume=35_315), {}, "35.3 times the volume"),
        (BY_DENSITY[BY_DENSITY.z < 305], {}, "only one z"),
        (BY_DENSITY.assign(ore_tonnes=900), {}, "--tonnes ore_tonnes"),
        (
            BY_DENSITY.assign(proportion=np.where(ORE, 0.5, 1)),
            {"grade": "cu"},
            "a share of a block",
        ),
        (BY_DENSITY.rename(columns={"density": "sg_final"}), {}, "--density sg_final"),
        (BY_DENSITY.assign(Height=np.where(ORE, 2, 5)), {}, "like a size: Height"),
        (BY_DENSITY.assign(t=900), {}, "--tonnes t "),
        (BY_DENSITY.assign(Gewicht=TABLE.tonnes * np.where(ORE, 1, 0.4)), {}, "--tonnes Gewicht"),
        (BY_DENSITY.assign(ore_t=5, waste_t=900), {}, "Parts must first be summed"),
        (BY_DENSITY.assign(tonnes=TABLE.tonnes * 1.15), {}, "--tonnes tonnes or --density density"),
        (TABLE.assign(z=(TABLE.z > 305) + 1), {}, "go up by one along z"),
        (TABLE.assign(level=(TABLE.z > 305) + 1), {"z": "level"}, "count benches upwards"),
        (block_table(size=1, origin=1001), {"block_size": (2, 2, 2)}, "Taken for indices"),
        (TABLE.assign(cu=TABLE.cu.mask(TABLE.index == 3, -999.25)), {}, "--missing -999.25"),
        (TABLE.assign(cu=TABLE.cu.mask(TABLE.index == 3, 1e20)), {}, "--missing 1e+20"),
        (TABLE.assign(tonnes=TABLE.tonnes.mask(ORE, 9999)), {}, "--missing 9999"),
        (BY_DENSITY.assign(density=np.where(ORE, 2.5, 9.99)), {}, "--missing 9.99"),
        (BY_DENSITY.assign(topo_pct=np.where(ORE, 50, 100)), {}, "a share of a block: topo_pct"),
        (TABLE.assign(rock=np.where(ORE, "granite", "AIR")), {}, "were kept as rock"),
        (TABLE.assign(dest_code=np.where(ORE, "mill", "waste")), {}, "a destination: dest_code"),
        (TABLE.assign(value=TABLE.cu * 400 - 200), {}, "'value ($/t)'"),
        (BY_DENSITY.assign(FILLVOL=np.where(ORE, 400, 1000)), {}, "--volume FILLVOL"),
        (BY_DENSITY.assign(PROPN=np.where(ORE, 0.4, 1)), {}, "a share of a block: PROPN"),
        (TABLE.assign(rotation=25), {}, "like a rotation"),
        (TABLE.assign(nsr=TABLE.cu * 50), {}, "like a value: nsr"),
        (PER_TONNE, {}, "'value_mill ($/t)'"),
        (TABLE.assign(nsr=TABLE.cu * 5e4 + 1), {"value": "nsr"}, "No block is waste"),
        (PER_TONNE, {"cutoff": 1}, "give --value none"),
        (TABLE, {"cutoff": 1, "economics": PRICES}, "remove [economics]"),
        (TABLE.assign(sg=2.5), {"tonnes": "tonnes", "density": 3}, "--density is overruled"),
        (TABLE, {"origin": (0, 0, 0)}, "--origin has no effect"),
        (TABLE, {"grid_shape": (6, 5, 2)}, "--grid-shape has no effect"),
        (
            TABLE.assign(dest=np.where(ORE, "mill", "waste")),
            {"dump": "wast"},
            "Did you mean 'waste'",
        ),
        (TABLE.assign(cu=TABLE.cu.mask(TABLE.index < 4, 999)), {}, "--missing 999"),
        (renamed(TABLE, "cu", "cu (ppm)", 1e4), {"economics": PRICES}, 'unit = "g/t"'),
        (renamed(TABLE, "cu", "cu (%)", 1e4), {}, "per cent"),
        (TABLE, {"block_size": (5, 10, 5)}, "touch no other"),
        (
            TABLE.assign(x=TABLE.x / 10, z=(TABLE.z > 305) + 1).rename(columns={"z": "iz"}),
            {},
            "counts blocks along z",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_plausible_draws_a_warning(table, options, warning):
    assert has_warning(load(table, **options), warning)


@pytest.mark.parametrize(
    ("ore", "waste"),
    [
        ("Lixiviación", "Botadero 2"),
        ("ROM", "WD1"),
        ("Minério", "Bota-fora"),
        ("HG", "Non-ore"),
        ("Mineral", "Sin mineral"),
        ("Mill No 2", "Do not process"),
        ("No. 1 Mill", "No. 2 Dump"),
        ("Heap leach", "Non-leach"),
        ("Run of mine", "Botadero bajo"),
    ],
)
def test_a_destination_s_name_gives_its_role(ore, waste):
    model = load(TABLE.assign(dest=np.where(ORE, ore, waste)))
    assert (model.is_plant[model.apriori] == ORE).all()
    assert model.warnings == ()


@pytest.mark.parametrize(
    "names", [("Zeta", "Alfa"), ("Alfa", "Zeta"), ("Planta", "Cancha"), (1, 2), (2, 1)]
)
def test_the_dump_that_a_refusal_offers_is_the_waste(names):
    table = TABLE.assign(dest=np.where(ORE, *names))
    with pytest.raises(InputError, match="Say which is waste") as refusal:
        load(table)
    model = load(table, dump=re.search(r"--dump (\w+)", str(refusal.value))[1])
    assert (model.is_plant[model.apriori] == ORE).all()
    assert model.warnings == ()


def test_a_guessed_role_is_a_warning_that_either_flag_ends():
    table = TABLE.assign(dest=np.select([ORE, TABLE.cu > 0.4], ["Mill", "North"], "Waste"))
    assert has_warning(load(table), "--dump North or --plant North")
    for flag, is_plant in (("dump", False), ("plant", True)):
        model = load(table, **{flag: "north"})
        assert {d.name: d.is_plant for d in model.destinations}["North"] == is_plant
        assert model.warnings == ()
    table = TABLE.assign(dest=1 - ORE)
    assert has_warning(load(table), "--plant 0 --dump 1")
    model = load(table, plant=0, dump=1)
    assert (model.is_plant[model.apriori] == ORE).all()


@pytest.mark.parametrize("name", ["Spoil heap", "Waste heap", "Leach waste", "Sub-ore", "Non-PAF"])
def test_a_name_that_could_be_either_is_never_a_plant_in_silence(name):
    table = TABLE.assign(dest=np.select([ORE, TABLE.cu > 0.4], ["Mill", name], "Waste"))
    assert has_warning(load(table), f"by a guess: {name}")


def test_the_settings_of_an_estimate_are_no_geometry():
    table = BY_DENSITY.assign(search_volume=1 + TABLE.index % 3, search_angle=30, SVOL=1)
    assert load(table).warnings == ()


def test_french_names_of_the_axes():
    assert_holds(load(TABLE.rename(columns={"x": "Abscisse", "y": "Ordonnée"})), TABLE)


def test_a_net_value_belongs_to_the_file_s_own_destination():
    table = block_table((3, 1, 1)).assign(tonnes=2000, dest=["ore", "ore", "waste"])
    model = load(table.assign(ebv=[9000, -1000, -4000]))
    assert model.values.tolist() == [[-4000, 9000], [-4000, -1000], [-4000, -4040]]
    assert has_warning(model, "dilution is nearly free")


def test_a_net_value_that_follows_the_grade_gives_back_the_values_it_came_from():
    values = np.column_stack([-2 * TABLE.tonnes, (TABLE.cu * 50 - 32) * TABLE.tonnes])
    goes = np.where(values.argmax(axis=1), "mill", "waste")
    model = load(TABLE.assign(dest=goes, block_value=values.max(axis=1).round()))
    np.testing.assert_allclose(model.values, values, atol=60)
    assert model.warnings == ()


def test_a_block_may_truly_be_worth_minus_99():
    model = load(TABLE.assign(value_waste=-3000, value_mill=np.arange(60) - 130))
    assert model.values[31, 1] == -99


def test_vulcan_s_declared_defaults_are_missing_but_a_density_is_not(tmp_path):
    table = BY_DENSITY.assign(cu=TABLE.cu.mask(TABLE.index == 3, -9), density=2.7)
    header, body = table.to_csv(index=False).split("\n", 1)
    model = read(tmp_path, f"{header}\nVariable defaults:,,,-9,none,2.7\n{body}")
    assert np.flatnonzero(np.isnan(model.grade)).tolist() == [3]
    assert (set(model.tonnes), model.warnings) == ({2700}, ())


def test_a_size_that_does_not_fit_is_the_cause_that_is_named():
    with pytest.raises(InputError, match="grid of 10 x 20 x 5, which --block-size does not fit"):
        load(TABLE, block_size=(20, 40, 10))
    assert len(load(TABLE.assign(dx=10, dy=20, dz=5), block_size=(20, 40, 10))) == 9


def test_an_unnamed_elevation_is_the_cause_that_is_named():
    table = TABLE.rename(columns={"z": "Höhe"})
    with pytest.raises(InputError, match=r"name it with --z\. It could be Höhe\."):
        load(table, grade="cu")
    assert_holds(load(table, z="Höhe"), TABLE)


def test_parcels_of_one_kind_need_the_flag_and_two_whole_models_are_no_parcels():
    halves = pd.concat([TABLE.assign(cu=TABLE.cu * share) for share in (0.5, 1.5)])
    halves["tonnes"] /= 2
    with pytest.raises(InputError, match="give --parcels"):
        load(halves)
    assert_holds(load(halves, parcels=True), TABLE)
    with pytest.raises(InputError, match="the same block"):
        load(pd.concat([TABLE, TABLE.assign(rock="other")]))
    with pytest.raises(InputError, match="need their own tonnes or volume"):
        load(pd.concat([BY_DENSITY, BY_DENSITY.assign(rock="other")]))


@pytest.mark.parametrize(
    "parts", [(2, 2, 2), (3, 3, 3), (1, 1, 3), (3, 1, 1), (2, 2, 1), (1, 1, 2)]
)
@pytest.mark.parametrize("split", [3, 10, 40])
def test_sub_blocks_with_no_sizes_are_never_weighed_in_silence(parts, split):
    offsets = (np.argwhere(np.ones(parts)) + 0.5) / parts - 0.5
    pieces = [BY_DENSITY[:split].copy() for _ in offsets]
    for piece, offset in zip(pieces, offsets, strict=True):
        piece[list("xyz")] += offset * SIZE
    try:
        assert load(pd.concat([BY_DENSITY[split:], *pieces])).warnings
    except InputError as refusal:
        assert "--dx, --dy and --dz" in str(refusal)


def stacked(heights, position=0.5):
    floors = 300 + np.cumsum([0, *heights[:-1]])
    bench = BY_DENSITY[BY_DENSITY.z < 305].assign(density=2.0)
    return pd.concat(
        [
            bench.assign(z=floor + position * h, dz=h)
            for floor, h in zip(floors, heights, strict=True)
        ]
    )


@pytest.mark.parametrize("heights", [(10, 5), (15, 10, 10, 12), (5, 5, 10, 10, 10), (6, 6, 6, 3)])
def test_benches_of_different_heights(heights):
    table = stacked(heights)
    for model in (
        load(table),
        load(stacked(heights, 0).assign(x=table.x - 5, y=table.y - 10), position="lowest"),
    ):
        assert_holds(model, table.assign(tonnes=400 * table.dz))
    top = 300 + sum(heights)
    assert open_project(table, elevation=top - 0.1).options["bench"] == [len(heights) - 1]
    assert open_project(table, elevation=300 + heights[0]).options["bench"] == [1]
    with pytest.raises(InputError, match=f"lie from 300 to {top};"):
        open_project(table, elevation=top)
    for position in (0.5, 0):  # With no heights, and then with floors taken for centres.
        try:
            model = load(stacked(heights, position).drop(columns="dz"))
        except InputError:
            continue
        # Levels that are evenly spaced cannot show that their benches differ.
        is_even = np.ptp(np.diff(stacked(heights, position).z.unique())) == 0
        assert model.warnings or is_even or np.allclose(model.tonnes, 400 * table.dz)


@pytest.mark.parametrize(
    "heights", [(10, 10, 12), (10, 10, 10, 10.5), (9, 10, 10, 10), (10, 10, 11, 10, 10)]
)
def test_one_odd_bench_is_not_taken_for_rounding(heights):
    table = stacked(heights)
    assert has_warning(load(table.drop(columns="dz")), "column 'z' steps unevenly")
    assert load(table).warnings == ()


@pytest.mark.parametrize(
    ("height", "decimals", "benches"),
    [(15, 0, 3), (12.5, 0, 4), (12.5, 0, 9), (7.5, 1, 3), (7.62, 1, 9), (10 / 3, 2, 4)],
)
def test_rounded_elevations_are_no_odd_bench(height, decimals, benches):
    table = stacked([height] * benches).drop(columns="dz").round({"z": decimals})
    assert load(table).warnings == ()


def test_coordinates_that_count_blocks_are_shown_by_the_tonnes():
    table = block_table(size=1, origin=1)
    assert has_warning(load(table), "column 'tonnes' is too much for blocks of 1 x 1 x 1")
    assert has_warning(load(table[table.z == 1]), "If x, y count blocks")
    assert load(table, block_size=SIZE).warnings == ()
    assert load(table.assign(tonnes=2.7)).warnings == ()
    assert load(table[table.z == 1].assign(tonnes=40)).warnings == ()


@pytest.mark.parametrize(
    ("name", "share"), [("mined", 0.4), ("MINED", True), ("pct_mined", 40), ("Depleted (%)", 40)]
)
@pytest.mark.parametrize(
    ("table", "volume"),
    [(TABLE, "none"), (BY_DENSITY, "none"), (BY_DENSITY.assign(vol=1000), "vol")],
    ids=["tonnes", "density", "volume"],
)
def test_a_share_that_is_already_mined(table, volume, name, share):
    table = table.assign(**{name: ORE * share})
    [warning] = load(table).warnings
    assert f"column '{name}' looks like the share" in warning
    assert warning.endswith(f"--volume {volume}.")
    model = load(table, volume=volume)
    assert_holds(model, TABLE)
    assert (list(model.grades), model.warnings) == (["cu"], ())


def test_what_is_no_mined_share():
    assert load(TABLE.assign(mined=0)).warnings == ()
    assert load(TABLE.assign(mined=TABLE.index % 7)).warnings == ()
    assert load(TABLE.assign(mined=ORE, tonnes=TABLE.tonnes * ~ORE)).warnings == ()
    assert list(load(renamed(TABLE, "cu", "cu_mined")).grades) == ["cu_mined"]


@pytest.mark.parametrize("code", [-9999.99, -999.25, -999999, 99999.9, np.float32(-9999.99)])
@pytest.mark.parametrize(
    "options", [{}, {"economics": {"destinations": {"dump": {}, "mill": {"value": "value_mill"}}}}]
)
def test_a_code_in_a_column_of_values(code, options):
    mill = ((TABLE.cu * 50 - 20) * TABLE.tonnes).round(2).mask(TABLE.index == 3, float(code))
    table = TABLE.assign(value_waste=-2 * TABLE.tonnes, value_mill=mill)
    [warning] = load(table, **options).warnings
    assert "row 3: column 'value_mill'" in warning
    model = load(table, missing=float(re.search(r"--missing (\S+)\.$", warning)[1]), **options)
    assert (model.values[3, 1], model.warnings) == (-np.inf, ())


def test_nines_among_their_like_are_a_value():
    table = block_table((60, 50, 2))
    table = table.assign(value_waste=-3000, value_mill=(table.index - 1_003_000) / 100)
    assert (table.value_mill == -9999.99).any()
    assert load(table).warnings == ()


@pytest.mark.parametrize("has_ijk", [True, False])
def test_datamine_s_fields_give_the_parent_that_no_cell_shows(has_ijk):
    parents = BY_DENSITY.assign(x=TABLE.x + 2.5)
    i, j, k = np.argwhere(np.ones((6, 5, 2))).T
    # The prototype is larger than what is filled, which only IJK can show.
    counts = {"NX": 9, "NY": 8, "NZ": 7} if has_ijk else {"NX": 6, "NY": 5, "NZ": 2}
    parents = parents.assign(XMORIG=1000, YMORIG=2000, ZMORIG=300, **counts)
    parents = parents.assign(**({"IJK": (i * 8 + j) * 7 + k} if has_ijk else {}))
    cells = [
        parents.assign(x=parents.x + across, z=parents.z + up, XINC=5, YINC=20, ZINC=high)
        for across in (-2.5, 2.5)
        for up, high in ((-1, 3), (1.5, 2))
    ]
    model = load(pd.concat(cells))
    assert model.grid.size == SIZE
    assert_holds(model, TABLE.assign(x=parents.x))


def test_columns_of_the_parent_s_size():
    halves = [BY_DENSITY.assign(z=TABLE.z + up, dz=2.5) for up in (-1.25, 1.25)]
    table = pd.concat(halves).assign(dx=10, dy=20, parent_dx=10, parent_dy=20, parent_dz=5)
    assert_holds(load(table), TABLE)


SIMULATED = TABLE.drop(columns="cu").assign(cu_1=TABLE.cu / 2, cu_2=TABLE.cu * 1.5, cu_ok=9.5)


def test_realisations_are_the_numbered_columns_and_their_mean_is_the_grade():
    table = SIMULATED.assign(tonnes=TABLE.tonnes.mask(TABLE.index == 0, 0), cu=7.5)
    model = load(table, realisations="CU_*")
    assert_holds(model, TABLE[1:])
    assert (list(model.grades), has_note(model, "in place of")) == (["cu", "cu_ok"], True)
    np.testing.assert_allclose(model.realisations.grades["cu"], table[["cu_1", "cu_2"]][1:])
    np.testing.assert_allclose(
        model.subset([4]).realisations.grades["cu"], table[["cu_1", "cu_2"]][5:6]
    )
    with pytest.raises(InputError, match="no columns like 'au"):
        load(table, realisations="au*")


def test_nameless_realisations_are_of_the_product_and_merge_by_tonnes():
    names = {"cu_1": "sim001", "cu_2": "sim002"}
    table = SIMULATED.rename(columns=names).assign(tonnes=TABLE.tonnes / 4)
    barren = table.assign(rock="barren", sim001=0.0, sim002=-99, tonnes=table.tonnes * 3)
    model = load(pd.concat([table, barren]), realisations="sim*", economics=PRICES)
    np.testing.assert_allclose(model.realisations.grades["cu"], table[["sim001", "sim002"]] / 4)
    np.testing.assert_allclose(model.values[:, 1], TABLE.tonnes * (TABLE.cu / 4 * 72 - 10))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("datamine-rotated.csv", {}),
        ("one-value-column.csv", {}),
        ("value-per-tonne.csv", {}),
        ("miningmath.csv", {"block_size": (10, 10, 5)}),
        ("gslib-2real.out", {"density": 2.5}),
        ("bare-values.dat", {"grid_shape": (6, 5, 2)}),
    ],
)
def test_a_project_file_reads_as_the_file_did(tmp_path, name, options):
    source = Path(__file__).with_name("misread") / name
    first = load(source, **options)
    again = load(write_project(str(source), options, tmp_path / "p.toml", False)[0])
    for part in ("centres", "tonnes", "grade", "values", "warnings"):
        np.testing.assert_array_equal(getattr(again, part), getattr(first, part))
    assert (again.realisations is None) == (first.realisations is None)


def test_a_grid_with_realisations_is_written_back_whole(tmp_path):
    source = Path(__file__).with_name("misread") / "gslib-2real.out"
    cpcuts.solve(source, density=2.5, mode="hierarchical", workers=1).save(tmp_path)
    table = pd.read_csv(tmp_path / "input_with_cuts.csv")
    assert (len(table), table["cut"].count()) == (60, 60)
    assert {"au__real0", "au__real1", "x", "y", "z"} <= {*table.columns}


def test_what_is_plausible_can_be_changed():
    table = block_table().drop(columns="tonnes").assign(density=9.0)
    export, wider = frame_export(table), Plausibility(densities=(0.8, 10.0))
    assert has_warning(build_model(export, Reading()), "which no rock is")
    assert not build_model(export, Reading(), plausible=wider).warnings


def test_a_refusal_keeps_its_options_beside_a_warning_about_the_file():
    warning = Message("Give {--encoding}.")
    export = replace(frame_export(block_table().assign(au=0.5)), warnings=(warning,))
    with pytest.raises(InputError) as refusal:
        build_model(export, Reading())
    assert set(refusal.value.options) == {"grade", "encoding"}
    assert refusal.value.keys == ("cu", "au")
