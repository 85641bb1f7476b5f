"""A planner who follows printed instructions to the letter. It shares no code with the package.

It reads a scenario's plain tables and the text, and writes the table of a policy. A sentence that it does not
know is an error, and it does nothing that the text does not say.
"""

import math
import re
from collections import Counter

import pandas as pd

NUMBER = r"[\d,.]*\d(?:e[-+]\d+)?"


def number(text):
    return float(text.replace(",", ""))


def items(text):
    return re.split(r", | and | or ", text)


def in_band(band, count):
    low, high = re.fullmatch(r"(\d+)(\+|-\d+)?", band).groups()
    if high == "+":
        return count >= int(low)
    return int(low) <= count <= abs(int(high or low))


class Grid:
    def __init__(self, lines):
        # Cells are set flush right under their headers.
        columns = [(match.end(), match[0]) for match in re.finditer(r"\S+", lines[0])]
        self.cells = {}
        for line in lines[1:]:
            row, *cells = re.finditer(r"\S+", line)
            self.cells |= {(row[0], dict(columns)[cell.end()]): cell[0] for cell in cells}

    def look_up(self, row, column):
        (cell,) = [
            cell
            for (rows, columns), cell in self.cells.items()
            if in_band(rows, row) and (columns == "do" or in_band(columns, column))
        ]
        return cell


class Planner:
    """A state has `units`, a count by part and condition, and the spares in `stock` and `due`."""

    def __init__(self, tables, text):
        self.tables = tables
        self.is_periodic = "treatments" in tables
        self.conditions = tables["conditions"]
        self.groups = tables.get("groups") or {"": {"units": tables["units"]}}
        #: By name: the group and the size.
        self.parts = {name: (name, group["units"]) for name, group in self.groups.items()}
        self.every = 1
        self.when = "always"
        self.work = None
        self.card = self.orders = self.reorder = self.last_resort = None
        self.needs_spare = set()
        self.in_turn = self.conditions[::-1]
        self.among_equals = None
        self.caps = ""
        self.backlogs = []
        self.lines = text.splitlines()
        while self.lines:
            self.read(self.lines.pop(0))

    # ------------------------------------------------------------------ reading

    def read(self, line):
        def says(pattern):
            return re.fullmatch(pattern + r"\.", line)

        if match := says(r"Send the crew \((\w+)\) when (.*)"):
            self.work, self.when = match.groups()
        elif says("Do not send it while no spare is on hand"):
            self.needs_spare = {self.work}
        elif match := says(r"Do not send the crew \((.*)\) while no spare is on hand"):
            self.needs_spare = set(items(match[1]))
        elif match := says(
            rf"When (none is|\d+ or fewer are) on hand and on order{self.moment}, order up to (\d+) .*"
        ):
            self.reorder = int(match[1].split()[0].replace("none", "0")), int(match[2])
        elif match := says(r"When (.*): (.*)"):
            self.when, self.work = match[1], self.jobs(match[2])
        elif match := says(
            r"At (?:every inspection|this inspection, and again after every (\d+) inspections)"
            r"(?:, if (.*?))?(?:: (.*)|, do the following)"
        ):
            self.every, self.when = int(match[1] or 1), match[2] or "always"
            self.work = self.jobs(match[3] or "do nothing")
        elif match := says(r"In (.*): (.*)"):
            self.work |= self.jobs(match[2], items(match[1]))
        elif match := says(
            "Split the units once and for all, with a like mix of conditions in each part: (.*)"
        ):
            self.split(re.findall(r"((?:(\w+) )?part \d+) has (\d+) unit", match[1]))
        elif match := says(r"Treat as many as fit: (.*)"):
            self.caps = match[1]
        elif match := says(
            r"Take (.*?)(?: \(([^()]*) among equals\))?, and skip any unit that does not fit: (.*)"
        ):
            if match[1] != "the worst first":
                self.in_turn = match[1].replace(" first", "").split(", then ")
            self.among_equals, self.caps = match[2] and match[2].split(" before "), match[3]
        elif match := says(
            rf"Leave out the (.*) units while the jobs that are never left out would cost more than "
            rf"({NUMBER}), before the set-up and any cap"
        ):
            self.backlogs += [(cell, number(match[2])) for cell in self.cells(items(match[1]))]
        elif match := says(r"If ever every unit .* and that gives no work, (\w+) one unit(?: of (.*))?"):
            self.last_resort = match[1], match[2] or ""
        elif match := says(r"Rows count (.*?)(?:, and columns (.*))?"):
            self.card = match[1], match[2], self.grid()
        elif match := says(r"Key: (.*)"):
            self.key = dict(entry.split(" = ") for entry in match[1].split(" | "))
        elif match := says(
            rf"Order the number in this table. Rows count spares on hand and on order{self.moment}, "
            "and columns (.*) as found"
        ):
            self.orders = match[1], self.grid()
        else:
            raise AssertionError(f"not understood: {line}")

    @property
    def moment(self):
        return " after the work" if self.is_periodic else " at the inspection"

    def grid(self):
        lines = [self.lines.pop(0)]
        while self.lines and re.match(r" *\d", self.lines[0]):
            lines.append(self.lines.pop(0))
        return Grid(lines)

    def split(self, parts):
        split = {name: (group, int(size)) for name, group, size in parts}
        whole = {
            name: part for name, part in self.parts.items() if name not in {g for g, _ in split.values()}
        }
        self.parts = dict(sorted((whole | split).items()))

    def jobs(self, programme, parts=None):
        """The treatment by part and condition."""
        jobs = {}
        for job in [] if programme == "do nothing" else programme.split("; "):
            treatment, conditions = re.fullmatch(r"(\w+) all (.*) units", job).groups()
            jobs |= {(part, c): treatment for part in parts or self.parts for c in items(conditions)}
        return jobs

    def cells(self, names):
        """Parts and conditions for names such as "worn", "worn (old)" and "worse"."""
        cells = []
        for name in names:
            condition, part = re.fullmatch(r"(\w+)(?: \((.*)\))?", name).groups()
            conditions = [condition]
            if condition == "worse":
                conditions = self.conditions[self.conditions.index(cells[-1][1]) + 1 :]
            parts = [part] if part else self.among_equals or self.parts
            cells += [(each, c) for c in conditions for each in parts]
        return cells

    def points(self, clause):
        """The points of each cell and the level, for a clause that counts units."""
        if match := re.fullmatch(rf"the points come to ({NUMBER}) or more \((.*)\)", clause):
            terms = re.findall(rf"({NUMBER}) for each (.*?) unit", match[2])
            return {cell: number(each) for each, names in terms for cell in self.cells(items(names))}, number(
                match[1]
            )
        match = re.fullmatch(
            rf"(any|every|{NUMBER} or more) units? (?:(?:is|are) rated|has|have) (.*)", clause
        )
        least = {"any": "1", "every": str(sum(size for _, size in self.parts.values()))}.get(
            match[1], match[1]
        )
        return dict.fromkeys(self.cells(items(match[2])), 1), number(least.split()[0])

    # ------------------------------------------------------------------ following

    def holds(self, clause, units):
        if clause == "always":
            return True
        if match := re.fullmatch(rf"the production rate is ({NUMBER}) or less", clause):
            tables = {
                name: group.get("production", self.tables["production"])
                for name, group in self.groups.items()
            }
            return sum(n * tables[group].get(c, 0) for (group, c), n in units.items()) <= number(match[1])
        points, level = self.points(clause)
        return sum(each * units[cell] for cell, each in points.items()) >= level

    def count(self, words, units, stock):
        if words == "spares on hand":
            return stock
        return sum(units[cell] for cell in self.cells(items(words.removeprefix("units "))))

    def choices(self, units, stock):
        """Each work with its probability: None, a visit's name, or jobs."""
        if self.card is None:
            goes = any(self.holds(clause, units) for clause in self.when.split(", or when "))
            return [(self.work if goes else None, 1.0)]
        rows, columns, grid = self.card
        mark = grid.look_up(self.count(rows, units, stock), columns and self.count(columns, units, stock))
        *tossed, last = self.key[mark].split(", otherwise ")
        chances = [
            (w, number(p)) for w, p in re.findall(rf"(\w.*?) with probability ({NUMBER})", "".join(tossed))
        ]
        choices = []
        for words, chance in [*chances, (last, 1 - sum(chance for _, chance in chances))]:
            work = self.jobs(words) if self.is_periodic and words != "wait" else words
            choices.append((None if words == "wait" else work, chance))
        return choices

    def price(self, cell, treatment):
        own = self.tables["treatments"][treatment].get("cost", {})
        price = own[cell[1]] if cell[1] in own else self.tables["costs"]["renewal"][cell[1]]
        return price * self.groups[self.parts[cell[0]][0]].get("price", 1)

    def cap(self, pattern):
        match = re.search(pattern, self.caps)
        return number(match[1]) if match else math.inf

    def treat(self, jobs, units, stock):
        """The units treated by treatment and cell, and the spares that takes."""
        held = dict(self.backlogs)
        backlog = sum(units[cell] * self.price(cell, jobs[cell]) for cell in jobs if cell not in held)
        room = self.cap(r"at most (\d+) unit")
        money = self.cap(rf"at most ({NUMBER}) with the set-up") - self.tables["costs"]["setup"]
        spares = stock if "no more renewals than spares on hand" in self.caps else math.inf
        done, used = Counter(), 0
        for cell in self.cells(self.in_turn):
            if cell not in jobs or backlog > held.get(cell, math.inf):
                continue
            renews = cell[1] in self.tables["treatments"][jobs[cell]].get("renews", [])
            for _ in range(units[cell]):
                if room >= 1 and money >= self.price(cell, jobs[cell]) and used + renews <= spares:
                    done[jobs[cell], cell] += 1
                    room, money, used = room - 1, money - self.price(cell, jobs[cell]), used + renews
        return done, used

    def action(self, work, units, stock, due):
        words, used = [], 0
        if self.is_periodic:
            done, used = self.treat(work or {}, units, stock)
            all_failed = not any(n for (_, c), n in units.items() if c != self.conditions[-1])
            if self.last_resort and all_failed and not done:
                done = {(self.last_resort[0], (self.last_resort[1], self.conditions[-1])): 1}
            words = [" ".join(filter(None, [name, str(n), *cell])) for (name, cell), n in done.items()]
        elif work and (stock or work not in self.needs_spare):
            words = [work]
        position = stock - used + due
        order = 0
        if self.reorder and position <= self.reorder[0]:
            order = self.reorder[1] - position
        if self.orders:
            order = int(self.orders[1].look_up(position, self.count(self.orders[0], units, stock)))
        return ", ".join([*(words or ["wait"]), *[f"order {order}"] * (order > 0)])

    # ------------------------------------------------------------------ writing

    def table(self, states):
        """The policy as a table that `evaluate` reads. `states` has a row for each state."""
        if self.every > 1 or len(self.parts) > len(self.groups):
            return self.rule_table()
        rows = []
        for state in states.to_dict("records"):
            units = {(g, c): state[f"{g}_{c}".lstrip("_")] for g in self.groups for c in self.conditions}
            stock = state.get("stock", 0)
            due = sum(n for column, n in state.items() if column.startswith("due"))
            chances = Counter()
            for work, chance in self.choices(units, stock):
                chances[self.action(work, units, stock, due)] += chance
            rows += [state | {"action": action, "probability": chance} for action, chance in chances.items()]
        return pd.DataFrame(rows)

    def rule_table(self):
        """A rule that keeps a calendar or tells alike units apart has no table by states."""
        points, level = ({}, 0) if self.when == "always" else self.points(self.when)
        in_turn = self.cells(self.in_turn)
        rows = []
        for part, (group, size) in self.parts.items():
            for cell in [(part, c) for c in self.conditions[1:]]:
                row = {"group": group, "part": int(part.split()[-1]) if "part" in part else 1, "units": size}
                row |= {"condition": cell[1], "action": "wait", "every": self.every, "level": level}
                if cell in self.work:
                    row |= {"action": self.work[cell], "priority": in_turn.index(cell) + 1}
                    row |= {"points": points.get(cell, 0), "backlog": dict(self.backlogs).get(cell)}
                rows.append(row)
        table = pd.DataFrame(rows)
        return table if "groups" in self.tables else table.drop(columns="group")
