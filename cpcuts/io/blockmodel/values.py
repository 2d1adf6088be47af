"""What each row is worth: from a column of money, or from a project file's [economics] table."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.acceptance import Acceptance, require_rock, spellings
from cpcuts.io.blockmodel.columns import find_column
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.blockmodel.mining_cost import MiningCost
from cpcuts.io.blockmodel.placing import PlacedRows
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.formats.export import Export
from cpcuts.io.tables import units
from cpcuts.io.tables.names import any_of, meaning, names_a_plant, says, words
from cpcuts.io.tables.numerals import MISSING_CODES
from cpcuts.mine.economics import Economics, Product, Recovery, RecoveryCurve, Route
from cpcuts.mine.model import DUMP_AND_PLANT, Destination
from cpcuts.mine.realisations import Realisations

FORBIDDEN_BELOW = -1e18

# What amounts of money may be multiples of.
_STEPS = (1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.001)
# Numbers that other programs write for no value, each with the step of its last digit.
_LIKELY_CODES = {-999.25: 0.01} | {
    sign * round(10**digits - 0.1**decimals, decimals): 0.1**decimals
    for sign, fewest in ((-1, 2), (1, 4))
    for digits in range(fewest, 10)
    for decimals in range(5)
}
# The same, as binary formats keep them in single precision.
_LIKELY_CODES |= {
    single: step for code, step in _LIKELY_CODES.items() if (single := float(np.float32(code))) % 1
}


class Sales(NamedTuple):
    """By row. The revenue at a destination is NaN where a column gives only the value there."""

    tonnes: Floats
    revenues: Floats


@dataclass(frozen=True, eq=False)
class Routing:
    """The destinations, each row's value at them, and the place that the file gives each row."""

    destinations: tuple[Destination, ...] = DUMP_AND_PLANT
    values: Floats | None = None
    given: Ints | None = None
    roles: dict[str, str] = field(default_factory=dict)
    sales: Sales | None = None


def destination_of(export: Export, column: str) -> str | None:
    """`mill` for `value_mill`, `$Mill` or `Mill ($/t)`; "" for a net value; None for no value."""
    bare = re.sub(r"[(\[].*[$/].*", "", units.without_unit(column))
    net = f"{any_of('whole', 'net')}*"
    parts = words(bare)
    if re.fullmatch(f"{net}{any_of('value')}{net}|[eb][be]v", "".join(parts)):
        return ""
    rest = [word for word in parts if word not in meaning("value", "to", "net", "number")]
    places = meaning("dump", "plant", "leach")
    is_priced_place = units.money(export.unit(column)) and {*rest} <= places
    is_value = not meaning("value").isdisjoint(parts) or bare.startswith("$") or is_priced_place
    return "_".join(rest) if is_value and rest and not says(bare, "no_grade") else None


def read_values(context: ReadingContext, column: str, tonnes: Floats, required: bool) -> Floats:
    """Each row's whole value. A missing one, or a hugely negative one, forbids the destination."""
    export = context.export
    values, is_rock = export.numbers(column), tonnes > 0
    codes = _codes_in(context, column, values)
    values[np.isin(values, (*export.missing_in(column), *codes))] = np.nan
    wrong = is_rock & ((np.isnan(values) & required) | (values >= -FORBIDDEN_BELOW))
    if wrong.any():
        fault = f"{export.where(wrong)}: column '{column}' holds no usable value. "
        remedy = Message("Fill it in, or give {--value:none}.")
        for code in codes:
            remedy += Message(" If {n:.0f} is a true value, give {--not-missing:{n:.0f}}.", n=code)
        raise InputError(fault + remedy)
    scale, per = units.money(export.unit(column)) or (1.0, "")
    amount = tonnes / _tonnes_in(export, per) if per else 1.0
    whole = values.clip(min=FORBIDDEN_BELOW) * scale * amount
    return np.where(values > FORBIDDEN_BELOW, whole, -np.inf)


def remark_on_values(context: ReadingContext, column: str, values: Floats, tonnes: Floats) -> None:
    export = context.export
    unit, is_known = export.unit(column), np.isfinite(values) & (tonnes > 0)
    stated = units.money(unit)
    if stated and stated != (1.0, ""):
        context.note(f"Column '{column}' is in {unit}, and was turned into block values.")
    if export.grid is not None:
        return
    if forbidden := int((~is_known & (tonnes > 0)).sum()):
        context.note(f"Rows with no value in '{column}', which cannot go there: {forbidden:,}.")
    greatest = np.abs(values[is_known]).max(initial=0)
    renaming = f"Put its unit after its name: '{units.without_unit(column)} ($/t)', (k$) or ($)."
    if unit and not stated and not says(unit, "dump", "plant", "leach"):
        context.warn(
            f"The unit '{unit}' of column '{column}' is unknown, and it was taken for each "
            f"block's whole value. {renaming}"
        )
    elif not stated and greatest > 0:
        usual, plausible = tonnes[is_known].mean(), context.plausible
        has_ore = values[is_known].max() > 0 and usual > plausible.lightest_block
        if greatest < (plausible.least_ore_value if has_ore else plausible.least_value) * usual:
            context.warn(
                f"Column '{column}' was taken for each block's whole value, but is never more "
                f"than {greatest:,.6g} for blocks of about {usual:,.0f} t. {renaming}"
            )


def warn_of_value_codes(context: ReadingContext, column: str, is_rock: Bools) -> None:
    """A block may truly be worth -9999.99, so a code must be more frequent than by chance."""
    export, reach = context.export, context.plausible.near_code
    if export.grid is not None:
        return
    values = np.where(is_rock, export.numbers(column), np.nan)
    for code in _codes_in(context, column, export.numbers(column)):
        if (values == code).any():
            fault = f"column '{column}' is {code:.0f}, which was taken for no value"
            context.doubt(values == code, f"{fault}, so the rock cannot go there", code, "value")
    codes = _LIKELY_CODES.keys() - {*MISSING_CODES, *export.missing_in(column)}
    for code in np.unique(values[pd.Index(values).isin(codes)]).tolist():
        by_chance = len(_near(values, code, reach)) * _LIKELY_CODES[code] / abs(2 * reach * code)
        if (values == code).sum() > context.plausible.beyond_chance * by_chance:
            fault = f"column '{column}' is {code:.16g}, which was used as a value"
            context.doubt(values == code, fault, code, "value")


def _near(values: Floats, code: float, reach: float) -> Floats:
    return values[(np.abs(values / code - 1) < reach) & (values != code)]


def _tonnes_in(export: Export, unit: str) -> float:
    """After a price, mt is the metric ton, and a ton is the file's own."""
    masses = (units.mass(export.unit(name)) for name in export.table.columns)
    if unit in ("ton", "tons") and units.SHORT_TON in masses:
        return units.SHORT_TON
    return 1.0 if unit == "mt" else units.MASSES[unit]


def _codes_in(context: ReadingContext, column: str, values: Floats) -> list[float]:
    """The usual codes that stand out in a column of values, and that nobody has spoken for.

    A block may truly be worth -99, if others lie so close that chance would put some there.
    """
    export, plausible, codes = context.export, context.plausible, []
    known = (*export.missing_in(column), *context.reading.not_missing)
    for code in MISSING_CODES if export.grid is None else ():
        if code not in known and 0 < (count := int((values == code).sum())) < len(values):
            near = pd.Series(_near(values, code, plausible.near_code))
            steps = (step for step in _STEPS if np.allclose(near / step, (near / step).round(), 0))
            by_chance = len(near) * next(steps, 0) / max(np.ptp(np.append(near, code)), 1)
            if count > plausible.by_chance * by_chance or count > 3 * near.value_counts().max():
                codes.append(code)
    return codes


class EconomicsTable:
    """A checked [economics] table, ready to value the rows of an export."""

    def __init__(self, table: Any) -> None:
        table = keys_of(table, "economics", ("mining_cost", "products", "destinations"))
        products = {
            name: _product(name, terms)
            for name, terms in table_of(table.get("products", {}), "products").items()
        }
        destinations = {
            name: keys_of(terms, name, ("plant", "cost", "recovery", "accepts", "value"))
            for name, terms in table_of(table.get("destinations", {}), "destinations").items()
        }
        routes = [_route(name, terms, products) for name, terms in destinations.items()]
        if len({route.destination.is_plant for route in routes}) < 2:
            example = "[economics.destinations.dump] and [economics.destinations.mill]"
            raise InputError(f"'economics' needs a dump and a plant, as {example}.", "economics")
        routes.sort(key=lambda route: route.destination.is_plant)
        self.mining_cost = MiningCost.of(table.get("mining_cost", 0))
        self.economics = Economics(tuple(routes), products)
        self.value_columns = {
            name: convert("value", terms["value"], str)
            for name, terms in destinations.items()
            if "value" in terms
        }
        self.accepts = {
            name: Acceptance.parse(terms["accepts"])
            for name, terms in destinations.items()
            if "accepts" in terms
        }

    def routing(
        self,
        context: ReadingContext,
        rows: PlacedRows,
        tonnes: Floats,
        grades: Mapping[str, Floats],
        rock: NDArray[Any] | None,
        realisations: Realisations | None,
    ) -> tuple[Routing, Realisations | None]:
        """Value each row: at its mean value over any realisations, and not at its mean grade."""
        export = context.export
        mining_cost = self.mining_cost.by_row(context, rows, tonnes > 0, rock)
        economics = replace(self._with_rock_types(context, rock), mining_cost=mining_cost)
        columns = {
            name: find_column(export, column, f"the value at {name}")
            for name, column in self.value_columns.items()
        }
        given = {name: read_values(context, columns[name], tonnes, False) for name in columns}
        values = economics.values(tonnes, self._priced(export, grades), rock, given)
        refused = np.zeros(values.shape, bool)
        for destination, column in zip(economics.destinations, refused.T, strict=True):
            if destination.name in self.accepts:
                column[:] = ~self.accepts[destination.name].rows(export, rock, context)
        values[refused] = -np.inf
        roles = {column: f"value at {name}" for name, column in columns.items()}
        if cost_column := self.mining_cost.column(context):
            roles[cost_column] = "mining cost"
        priced = self._priced(export, {**grades, **(realisations.grades if realisations else {})})
        sold = {product for route in economics.routes for product in route.recovery}
        if realisations is not None and any(priced[product].ndim > 1 for product in sold):
            margins = economics.margins(len(tonnes), priced, rock)
            margins[refused] = -np.inf
            self._reconcile(context, tonnes, values, margins)
            realisations = replace(realisations, margins=margins)
        revenues = economics.revenues(tonnes, values)
        revenues[:, [place.name in columns for place in economics.destinations]] = np.nan
        sales = Sales(tonnes, revenues)
        return Routing(economics.destinations, values, roles=roles, sales=sales), realisations

    def _reconcile(
        self, context: ReadingContext, tonnes: Floats, values: Floats, margins: Floats
    ) -> None:
        """A value is the mean of its realisations. One from a column holds in them all."""
        is_rock = tonnes > 0
        for place, destination in enumerate(self.economics.destinations):
            if destination.name in self.value_columns:
                margins[is_rock, place] = (values[is_rock, place] / tonnes[is_rock])[:, None]
            else:
                values[is_rock, place] = tonnes[is_rock] * margins[:, place].mean(axis=1)[is_rock]
            if destination.is_plant and destination.name in self.value_columns:
                cause = f"The value at {destination.name} is read from a column"
                context.note(f"{cause}, so it is the same in every realisation.")

    def _with_rock_types(self, context: ReadingContext, rock: NDArray[Any] | None) -> Economics:
        """With the rock types of recoveries spelt as the block model spells them."""

        def spelt(terms: Recovery | Mapping[str, Recovery]) -> Recovery | dict[str, Recovery]:
            if not isinstance(terms, Mapping):
                return terms
            kinds = sorted(set(require_rock(context.export, rock)))
            by_name = {str(name): part for name, part in terms.items()}
            found = spellings(by_name, kinds, "rock type", context)
            return {kind: by_name[name] for name, kind in found.items()}

        routes = (
            replace(route, recovery={name: spelt(terms) for name, terms in route.recovery.items()})
            for route in self.economics.routes
        )
        return replace(self.economics, routes=tuple(routes))

    def _priced(self, export: Export, grades: Mapping[str, Floats]) -> dict[str, Floats]:
        priced = {}
        for name in self.economics.products:
            column = find_column(export, name, "[economics.products]")
            conflict = Message("'{name}' has a price, so {--grade} cannot be none.", name=name)
            require(column in grades, conflict, name)
            priced[name] = grades[column]
        return priced


def _product(name: str, terms: Any) -> Product:
    terms = keys_of(terms, name, ("price", "per", "unit"))
    if len(terms) < 3:
        example = 'price = 8500, per = "t", unit = "%"'
        raise InputError(f"'{name}' needs a price, a weight and its grade's unit: {example}.", name)
    per, unit = (convert(key, terms[key], str).strip().lower() for key in ("per", "unit"))
    return Product(convert("price", terms["price"], float), per, unit)


def _route(name: str, terms: Mapping[str, Any], products: Iterable[str]) -> Route:
    if "value" in terms and {"cost", "recovery"} & terms.keys():
        fault = f"'{name}' has a value column, so it takes no cost or recovery."
        raise InputError(f"{fault} Remove one or the other.", name)
    recovery: dict[str, Any] = {}
    for product, share in table_of(terms.get("recovery", {}), "recovery").items():
        recovery[one_of(product, products, "product")] = (
            {kind: _recovery(kind, part) for kind, part in share.items()}
            if isinstance(share, Mapping)
            else _recovery("recovery", share)
        )
    earns = bool(recovery) or ("value" in terms and names_a_plant(name) is not False)
    return Route(
        Destination(name, convert("plant", terms.get("plant", earns), bool)),
        convert("cost", terms.get("cost", 0), float),
        recovery,
    )


def _recovery(key: str, terms: Any) -> Recovery:
    """A fraction, or a list of [grade, fraction]."""
    if not isinstance(terms, list | tuple):
        return float(convert(key, terms, float))
    require(
        len(terms) > 1 and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in terms),
        f"'{key}' by grade needs two or more points of [grade, recovery], such as "
        f"[[0.3, 0.6], [2, 0.92]], not {terms!r}.",
        key,
    )
    grades, shares = (convert(key, axis, tuple[float, ...]) for axis in zip(*terms, strict=True))
    return RecoveryCurve(grades, shares)
