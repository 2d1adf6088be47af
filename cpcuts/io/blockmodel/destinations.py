"""Where rock can go and what it earns there, from an export's columns or from prices."""

from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.shell import command_line
from cpcuts.errors import Flag, InputError, Message, require, suggestion
from cpcuts.io.blockmodel.columns import find_column, has_numbers, is_none, listed
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.blockmodel.values import Routing, destination_of, read_values, remark_on_values
from cpcuts.io.tables.names import meaning, names_a_plant, words
from cpcuts.io.tables.numerals import MISSING_CODES
from cpcuts.io.tables.table import labels
from cpcuts.mine.model import DUMP_AND_PLANT, Destination

NET_VALUE = "net value"


class Router:
    """Works out the routing that a file's own columns give."""

    def __init__(self, context: ReadingContext, tonnes: Floats, grade: Floats | None) -> None:
        self.context, self.export, self.reading = context, context.export, context.reading
        self.tonnes, self.grade = tonnes, grade

    def routing(self, column: str | None, taken: set[str], priced: Routing | None) -> Routing:
        """`column` names each row's destination. Those that are `taken` are no values."""
        names = {} if priced else self._value_columns(taken)
        is_net = list(names.values()) == [""]
        routing = priced or (self._by_destination(names) if names and not is_net else Routing())
        if column:
            routing = self._with_given(routing, column)
        if is_net:
            routing = self._by_net_value(routing, *names)
        self._warn_of_flags(routing, column, names)
        return routing

    def _is_plant(self, *spellings: str) -> bool | None:
        """As the user says, else as the name does. None where it would be a guess."""
        for stated, is_plant in ((self.reading.plant, True), (self.reading.dump, False)):
            if {name.casefold() for name in stated} & {name.casefold() for name in spellings}:
                return is_plant
        named = names_a_plant(spellings[0])
        # A user who lists one kind alone leaves the rest to the other.
        if named is None and bool(self.reading.dump) != bool(self.reading.plant):
            return bool(self.reading.dump)
        return named

    def _warn_of_guesses(self, names: list[str]) -> None:
        if names:
            self.context.warn(
                f"Taken for plants, by a guess: {listed(names)}. Say which each is, as "
                + Message("in {--dump:{name}} or {--plant:{name}}.", name=command_line(names[0]))
            )

    def _value_columns(self, taken: set[str]) -> dict[str, str]:
        """The destination of each value column, whether named or recognised. A net one has ""."""
        export, asked = self.export, self.reading.value
        if asked:
            flag = Message("{--value}")
            named = [find_column(export, n, flag) for n in asked if not is_none(export, n)]
            names = {column: destination_of(export, column) for column in named}
            if len(named) == 1 and not names[named[0]] and self._stated_kind(named[0]) is None:
                return {named[0]: ""}
            return {column: name or column for column, name in names.items()}
        free = [n for n in export.table.columns if n not in taken and has_numbers(export.table[n])]
        found = {n: place for n in free if (place := destination_of(export, n)) is not None}
        own = {column: name for column, name in found.items() if name}
        dumps = sum(self._is_plant(name, column) is False for column, name in own.items())
        if 0 < dumps < len(own):
            return own
        if len(found) == 1 and not own and self.reading.cutoff is None:
            # With no loss in it, a column called "value" may well be a grade.
            [column] = found
            values = read_values(self.context, column, self.tonnes, False)[self.tonnes > 0]
            return found if np.isfinite(values).all() and values.min() < 0 < values.max() else {}
        return {}

    def _stated_kind(self, column: str) -> bool | None:
        stated = {name.casefold() for name in (*self.reading.dump, *self.reading.plant)}
        return self._is_plant(column) if column.casefold() in stated else names_a_plant(column)

    def _by_destination(self, names: dict[str, str]) -> Routing:
        if len(set(names.values())) < len(names):
            fault = f"{self.export.source}: two of {listed(names)} name one destination. "
            raise InputError(fault + Message("Choose with {--value}."))
        kinds = {column: self._is_plant(name, column) for column, name in names.items()}
        self._warn_of_guesses([names[column] for column, kind in kinds.items() if kind is None])
        dumps = [column for column, kind in kinds.items() if kind is False]
        columns = sorted(names, key=lambda column: column not in dumps)
        destinations = [Destination(names[column], column not in dumps) for column in columns]
        values = [self._values(column, required=column in dumps[:1]) for column in columns]
        if not dumps:
            destinations.insert(0, DUMP_AND_PLANT[0])
            values.insert(0, np.zeros(len(self.tonnes)))
            remedy = Message("If one is, give {--dump}.")
            self.context.note("No value column is a dump's, so dumping is worth 0. " + remedy)
        roles = {column: f"value at {names[column]}" for column in columns}
        return Routing(tuple(destinations), np.column_stack(values), roles=roles)

    def _values(self, column: str, required: bool) -> Floats:
        values = read_values(self.context, column, self.tonnes, required)
        remark_on_values(self.context, column, values, self.tonnes)
        return values

    def _by_net_value(self, routing: Routing, column: str) -> Routing:
        """Values at every destination, from a column that gives each row's at its own alone."""
        net, tonnes, context = self._values(column, required=True), self.tonnes, self.context
        own = (net > 0).astype(np.int64) if routing.given is None else routing.given
        is_plant = np.array([place.is_plant for place in routing.destinations])
        is_known = (tonnes > 0) & np.isfinite(net)
        is_ore, margin = is_plant[own], np.divide(net, tonnes, np.zeros(len(net)), where=is_known)
        waste = is_known & ~is_ore
        cost = max(0.0, -float(np.median(margin[waste]))) if waste.any() else 0.0
        treated = net - context.plausible.tie_break * cost * tonnes
        context.note(
            f"'{column}' is each block's net value, at its own destination. Ore sent elsewhere is "
            f"taken to cost {cost:,.4g} a tonne, as waste does."
        )
        if not waste.any():
            remedy = "Give {--value} for a column of net values, or {--value:none} with {--cutoff}."
            fault = f"No block is waste by '{column}', as if no cost had been taken off it. "
            context.warn(fault + Message(remedy))
        elif (fitted := self._margin_by_grade(margin, is_known & is_ore)) is not None:
            treated = np.minimum(fitted * tonnes, treated)
        else:
            remedy = "Give a {--value} column for each destination, or prices in [economics]."
            fault = f"'{column}' does not show what waste would cost at a plant, "
            context.warn(fault + "so dilution is nearly free. " + Message(remedy))
        elsewhere = np.where(is_plant & ~is_ore[:, None], treated[:, None], net[:, None])
        elsewhere[is_ore] = -cost * tonnes[is_ore, None]
        values = np.where(own[:, None] == range(len(is_plant)), net[:, None], elsewhere)
        return replace(routing, values=values, roles={column: NET_VALUE})

    def _margin_by_grade(self, margin: Floats, is_ore: Bools) -> Floats | None:
        """Each row's value a tonne at a plant, by a least-squares line in grade, if one fits."""
        if self.grade is None:
            return None
        assayed = is_ore & np.isfinite(self.grade)
        grade, margin = self.grade[assayed], margin[assayed]
        if len(np.unique(grade[:1_000])) < 4:
            return None
        slope, intercept = np.polyfit(grade, margin, 1)
        residual = np.std(margin - slope * grade - intercept)
        fits = residual < self.context.plausible.loosest_fit * margin.std()
        if not (fits and slope > 0 > intercept):
            return None
        self.context.note(
            f"A tonne of ore is worth {slope:,.4g} times its grade, less {-intercept:,.4g}. "
            "Waste sent to a plant is valued by the same rule."
        )
        return slope * np.nan_to_num(self.grade) + intercept

    def _with_given(self, routing: Routing, column: str) -> Routing:
        """Add the destination that the file itself gives each row."""
        codes, names = labels(self.export.table[column])
        absent = {f"{code:.12g}" for code in (*MISSING_CODES, *self.export.missing_in(column))}
        names = ["" if name in absent else name for name in names]
        present = np.flatnonzero(np.bincount(codes[self.tonnes > 0]))
        grades = self._mean_grades(codes, names)
        known = {tuple(words(place.name)): place.is_plant for place in routing.destinations}
        known = {} if routing.values is None else known
        kinds = {
            names[code]: known.get(tuple(words(names[code])), self._is_plant(names[code]))
            for code in present
        }
        unsure = sorted((name for name in kinds if kinds[name] is None), key=grades.__getitem__)
        if unsure and False not in kinds.values():
            # With no 0 beside it, 1 is a code like any other.
            poorest = min({*unsure} | ({"1"} & kinds.keys()), key=grades.__getitem__)
            raise InputError(
                f"{self.export.source}: column '{column}' holds {listed(list(kinds)[:12])}. Say "
                + Message("which is waste, as in {--dump:{name}}, ", name=command_line(poorest))
                + Message("name each plant with {--plant}, or give {--destination:none}.")
            )
        self._warn_of_guesses(unsure)
        is_coded = kinds.keys() == {"0", "1"} and not (self.reading.dump or self.reading.plant)
        if is_coded and self.grade is not None and grades["0"] > grades["1"]:
            self.context.warn(
                f"In column '{column}', 0 was taken for waste, but it is richer than 1. "
                + Message("If it is ore, give {--plant:0} {--dump:1}. If not, give {--dump:0}.")
            )
        dumps = [name for name, kind in kinds.items() if kind is False]
        if routing.values is None:
            routing = replace(routing, destinations=_destinations_named(list(kinds), dumps))
        places = [
            self._place(name, name in dumps, routing.destinations, column) if name in kinds else 0
            for name in names
        ]
        return replace(routing, given=np.take(places, codes))

    def _mean_grades(self, codes: Ints, names: list[str]) -> dict[str, float]:
        """With no grade, the last name counts as the poorest."""
        if self.grade is None:
            return {name: -place for place, name in enumerate(names)}
        metal = np.bincount(codes, self.tonnes * np.nan_to_num(self.grade), len(names))
        means = metal / np.bincount(codes, self.tonnes, len(names)).clip(min=1e-300)
        return dict(zip(names, means.tolist(), strict=True))

    def _place(self, name: str, dump: bool, places: tuple[Destination, ...], column: str) -> int:
        """The destination of this name, else the only one of its kind."""
        for spelling in (str, words):
            for place, destination in enumerate(places):
                if spelling(destination.name) == spelling(name):
                    return place
        alike = [place for place, other in enumerate(places) if other.is_plant != dump]
        require(
            len(alike) == 1 or (dump and bool(alike)),
            f"{self.export.source}: column '{column}' sends blocks to '{name}', "
            f"which has no values. {suggestion(name, [other.name for other in places])} "
            + Message("Or give {--destination:none}."),
        )
        return alike[0]

    def _warn_of_flags(self, routing: Routing, column: str | None, values: dict[str, str]) -> None:
        """A flag that changes nothing was probably meant to."""
        reading = self.reading
        if routing.values is None and routing.given is None and reading.cutoff is None:
            remedy: str = Message("Give {--cutoff}, {--destination} or {--value}.")
            self.context.note("Nothing tells ore from waste. " + remedy)
        if reading.cutoff is not None and (column or routing.values is not None):
            causes: dict[str, str] = {}
            if column:
                causes[f"column '{column}'"] = Message("give {--destination:none}")
            if routing.values is not None:
                undo = "give {--value:none}" if values else "remove [economics]"
                causes["the values"] = Message(undo)
            cause, remedy = " and ".join(causes), Message(" and ").join(causes.values())
            text = "{--cutoff} is overruled by {cause}. For the cut-off to tell ore from waste, "
            self.context.warn(Message(text + "{remedy}.", cause=cause, remedy=remedy))
        if (reading.dump or reading.plant) and "dump" not in self.export.defaults:
            own = labels(self.export.table[column])[1] if column else []
            known = [name for name in (*own, *values.values(), *values) if name]
            self._warn_of_unknown(Flag("dump"), reading.dump, known)
            self._warn_of_unknown(Flag("plant"), reading.plant, known)

    def _warn_of_unknown(self, flag: Flag, stated: tuple[str, ...], known: list[str]) -> None:
        for name in stated:
            if name.casefold() not in map(str.casefold, known):
                advice = suggestion(name, known) if known else "Leave it out."
                fault = f" names '{name}', which is none of the file's destinations. "
                self.context.warn(Message.of(flag, fault, advice))


def _destinations_named(names: list[str], dumps: list[str]) -> tuple[Destination, ...]:
    """Dumps, then plants. A lone code, such as 0 or 1, takes the name of its kind."""
    destinations = []
    plants = [name for name in names if name not in dumps]
    for usual, kind in zip(DUMP_AND_PLANT, (dumps, plants), strict=True):
        kind = [name for name in kind if name]
        only = kind[0] if len(kind) == 1 else ""
        coded = only.isdigit() or "".join(words(only)) in meaning("yes", "no")
        named = [Destination(name, usual.is_plant) for name in kind]
        destinations += [usual] if coded or not kind else named
    return tuple(destinations)
