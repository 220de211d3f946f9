"""The check of a contact matrix against the population that it is used with.

Every contact has two ends, so N_i · C_ij must be near N_j · C_ji. Matrices from surveys miss that
by up to 40% of the contacts between groups. A transposed matrix, or that of another population,
gives a plausible epidemic with the wrong ages.
"""

import re
from dataclasses import replace

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.data.cells import words_of
from epifit.model.definition import Model
from epifit.model.expressions import symbol
from epifit.model.populations import hosts

FAR = 0.55  # of the contacts between groups have no other end
# A matrix looks transposed if its own gap is over the first, and its transpose's gap is under the
# second and under that share of its own.
SUSPECT, PLAUSIBLE, BETTER = 0.15, 0.3, 0.8


def reciprocity_gap(contacts: Floats, people: Floats) -> float:
    """Return the share of the `contacts[from, with]` between groups that lack their other end."""
    totals = contacts * people[:, None]
    between = (totals + totals.T).sum() - 2 * totals.trace()
    return float(np.abs(totals - totals.T).sum() / between) if between > 0 else 0.0


def with_contacts_checked(model: Model) -> Model:
    """Return the `model`, with a refusal for each matrix by age that does not suit its people."""
    strata, refusals = model.strata, []
    for name, (stratum, columns, entries) in strata.matrices.items():
        # Only a product with shares, such as C @ (I / N), makes the entries contacts.
        is_used = re.search(rf"\b{name} *@ *\([^\n]*/", model.text)
        of_ages = "age" in words_of(stratum) or "contact" in name.casefold()
        if stratum != columns or name in strata.unchecked or not (is_used and of_ages):
            continue
        groups, counted = strata.groups[stratum], hosts(model)
        members = ([n for n in counted if strata.cell_of(n).get(stratum) == g] for g in groups)
        people = model.at_start([sympy.Add(*map(symbol, names)) for names in members])
        if not (people > 0).all() or np.ptp(people) == 0:
            continue
        contacts = np.array([[entries[row, column] for column in groups] for row in groups])
        gap, turned = reciprocity_gap(contacts, people), reciprocity_gap(contacts.T, people)
        if gap > SUSPECT and turned < min(PLAUSIBLE, BETTER * gap):
            problem = (
                f"looks transposed: {gap:.0%} of its contacts between groups lack their other "
                f"end, and {turned:.0%} do once it is turned. A row must hold the contacts of one "
                "person in that group. Give the matrix 'transpose: true'."
            )
        elif gap > FAR:
            problem = (
                f"is far from reciprocal: {gap:.0%} of its contacts between groups lack their "
                "other end. Check that it is of this population, with the groups in the same "
                "order."
            )
        else:
            continue
        refusals.append(
            f"{model.path} (matrices.{name}): the contact matrix {problem} If it is right as it "
            "is, give it 'reciprocal: false'."
        )
    return replace(model, refusals=(*model.refusals, *refusals)) if refusals else model
