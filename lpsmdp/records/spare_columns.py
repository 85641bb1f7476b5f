"""Looks at the columns that a layout does not ask for, since they may show that a file has another reading.

A header only ever raises a question, or supplies a column without which there is nothing to fit. What the
cells hold must agree with it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from lpsmdp.io.sheet import INDEX, Sheet


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


#: When a unit entered service.
INSTALLED = _any_word(
    r"(?:year|yr|date)?(?:built|install(?:ed|ation)?|commission(?:ed|ing)?)(?:year|date)?|construct(?:ed|ion)"
    r" (?:year|date)|(?:year|date) (?:of )?construct(?:ed|ion)|in service (?:date|since|from|year)|"
    r"(?:date|put) in(?:to)? service|laid|fitted|vintage|baujahr|start|started|entry"
)
#: The age from which a unit was watched.
LATE_ENTRY = _any_word(r"t?start|entry|enter|entered|truncation|trunc|begin|from")
#: The last time at which a unit was seen to work.
LAST_SEEN = _any_word(
    r"(?:last|prev|previous|previously|prior|letzte\w*) ?(?:time |date |known )?(?:insp\w*|seen|check\w*|"
    r"test\w*|exam\w*|visit\w*|obs\w*|good|ok|working|alive|negative|pr(?:ü|ue)fung)"
)
#: The lower one of two bounds.
LOWER_BOUND = _any_word(r"lower|left|earliest|^l$")
#: A visit at which a unit's state was found.
INSPECTION = _any_word(r"insp|inspect\w*|survey\w*|exam|examin\w*|checked|check|visit|found|screening")
AGE = _any_word(r"age|alter|in service|years old")
#: A length of time or of use.
DURATION = _any_word(
    r"\w*time|t|t?stop|duration|tenure|life|survival|follow ?up|ttf|tbf|age|(?:year|month|week|day|hour)s?|"
    r"hrs|cycles|km|miles|mileage|distance|\w*zeit|\w*dauer|\w*stunden"
)
#: The name or number of a unit.
UNIT = _any_word(r"id|no|nr|number|name|tag|serial|unit|asset|code|ref")
#: Things that fail and are repaired.
_THINGS = (
    r"unit|asset|equip(?:ment)?|equ?|machine|system|sys|serial|device|vehicle|engine|pump|turbine|motor|fan|"
    r"compressor|generator|transformer|aircraft|plane|truck|bus|car|pipe|pole|bridge|tag|item|anlage|maschine"
)
#: One of those, as in "Equipment" or "ASSETNUM".
EQUIPMENT = _any_word(rf"(?:{_THINGS})(?:id|no|nr|num|number|name)?")
#: What a log says of one failure, or of the work on it.
OF_THE_FAILURE = _any_word(
    r"fail\w*|fault|problem|defect|damage|symptom|error|alarm|cause|mode|\w*status|priority|severity|"
    r"worktype|order|wo(?:num)?|notification|ticket|event|description|cost|shift"
)
#: What many units have in common.
KIND = _any_word(
    r"\w*type|class|category|model|make|manufacturer|part|component|state|batch|lot|group|"
    r"stress|temp\w*|volt\w*|load"
)
#: A time that runs on through a unit's failures.
CUMULATIVE = _any_word(r"cum|cumul\w*|accumulated|running total|odometer|(?:hour ?)?meter|kumul\w*")
#: A place, within which units may be numbered.
PLACE = _any_word(
    r"district|region|area|zone|site|plant|farm|park|station|depot|country|state|province|county|city|town|"
    r"municipality|route|road|highway|line|network|facility|building|location|fleet"
)
#: Who recorded a row, how, or in which round. These change within one unit's history.
OF_THE_RECORD = _any_word(
    r"inspector|surveyor|engineer|technician|crew|team|operator|contractor|by|method|device|source|type|"
    r"date|year|campaign|round|visit|survey|period|phase|run|notes?|comments?|remarks?|action|cause|mode|"
    r"pass|repeat|replicate|rep|trial|reading|sample|month|season|quarter|weather"
)
#: The number of a measurement within one visit.
RUN = _any_word(r"run|pass|repeat|replicate|rep|trial|reading|sample")
#: How many units a row stands for.
COUNT = _any_word(
    r"^(?:freq|frequenc(?:y|ies)|qty|quantit(?:y|ies|[eé])|counts?|cnt|tally|multiplicity|anzahl|menge|"
    r"st(?:ü|ue)ck(?:zahl)?|h(?:ä|ae)ufigkeit|aantal|antal|cantidad|effectifs?)$|(?:number|num|no|nr|nb|n|"
    r"count|qty|quantity|freq|frequency) (?:of |in )?(?:units|items|parts|specimens|cases|obs\w*|state|"
    r"group)|(?:unit|item|case|row) (?:counts?|freq\w*|qty|weights?)"
)
#: A number that is likely to be of units, unless the rows name their units.
NUMBER = _any_word(rf"^(?:number|num|no|nr|nb|n|nombre|total)$|(?:{_THINGS})s$|pieces|pcs|cases|how many")
#: A number of something, or a weight: that of a row in a statistics program, or of a unit on the scales.
AMOUNT = _any_word(
    r"^(?:no|nr) of|^(?:n|num|nb|number) \w+|freq|frequency|qty|quantity|counts?|anzahl|"
    r"(?:group|batch|lot) size|weights?|wts?|wgt|^w$"
)
#: How many units were looked at.
INSPECTED = _any_word(r"inspected|tested|examined|checked|sampled|exposed|sample size|trials")


def header_says(title: str, pattern: re.Pattern[str]) -> bool:
    """Return whether a header such as "YEAR_BUILT_027" or "yearBuilt" has one of the pattern's words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", title)
    return bool(pattern.search(" ".join(spaced.casefold().split())))


def spare_columns(sheet: Sheet, pattern: re.Pattern[str] | None = None) -> list[str]:
    """Return the columns that are not used: all of them, or those whose header says `pattern`."""
    names = [name for name in sheet.titles if name not in (*sheet.wanted, INDEX)]
    if pattern is None:
        return names
    return [name for name in names if header_says(sheet.titles[name], pattern)]


def unused_columns(sheet: Sheet, also_used: Sequence[str] = ()) -> tuple[str, ...]:
    """Return the headers of the columns that the layout does not ask for, except those `also_used`."""
    return tuple(sheet.titles[name] for name in spare_columns(sheet) if name not in also_used)


def used_as(sheet: Sheet, name: str, role: str) -> Sheet:
    """Return the sheet with the spare column `name` as the wanted column `role`."""
    new_names = {role: f"{role} (not used)", name: role}
    return replace(
        sheet,
        columns={new_names.get(key, key): cells for key, cells in sheet.columns.items()},
        titles={new_names.get(key, key): title for key, title in sheet.titles.items()},
        wanted=(*sheet.wanted, role),
    )


def as_argument(header: str) -> str:
    """Return a header as it is typed after an option."""
    if re.fullmatch(r"[\w.,]+", header):
        return header
    return f'"{header}"'
