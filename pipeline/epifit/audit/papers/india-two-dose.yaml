format: 1
reading: >-
  Equations (2) to (10) with Table 1, with every rate per year. The inflow αN is read as μN + ϖB,
  which keeps the population constant, as the text has it.
formulas:
  mild: chi + pi + gamma + mu
  critical: upsilon + xi + varpi + mu
  exits: (delta1 + delta2 + mu) * mild * critical
  infectious: (critical + chi) * delta1 + mild * delta2
  X_printed: mu * N * (zeta + epsilon + mu) / ((zeta + mu) * (epsilon + mu + delta) - epsilon * zeta)
  R_printed: beta * X_printed * infectious / exits

results:
  - claim: The formula for the disease-free X
    where: Section 5.1
    printed: {measure: formula, of: X_printed}
    ours: {measure: disease_free, of: X}
  - claim: Disease-free F
    where: Section 5.1
    printed: "0"
    ours: {measure: disease_free, of: F}
    why: People with two doses pass to F at the rate theta, so it is not empty. R0 does not depend on it.
  - claim: The formula for R0
    where: Section 6, last line
    printed: {measure: formula, of: R_printed}
    ours: {measure: reproduction_number}
  - claim: The formula for R0, one line earlier
    where: Section 6
    printed: {measure: formula, of: beta * X_printed * (delta1 * critical - delta1 * chi - delta2 * mild) / exits}
    ours: {measure: reproduction_number}
    why: Two terms have a minus sign for a plus. The last line has them right.
    remark: We read the ϖ in its second factor below the line as γ.
  - claim: The formula for the endemic X
    where: Equation (23)
    printed: {measure: formula, of: X_printed / R_printed}
    ours: {measure: endemic, of: X}
  - claim: The formula for the endemic W
    where: Equation (23)
    printed: {measure: formula, of: (delta + mu) * (R_printed - 1) * mild * critical / (beta * infectious)}
    ours: {measure: endemic, of: W}
    why: The formula counts everyone who gets a first dose as gone from X for good. It leaves out the return flow epsilon·Y, and the births that replace deaths from the disease.
  - claim: The endemic state
    where: Figure 2
    printed: stable
    ours: {measure: stability, of: endemic}
  - claim: The simulated curves
    where: Figures 2 to 5
    why: The text gives no initial state, and no time unit but that of mu.

experiments:
  - figure: Figure 2
    title: Paths with R0 below 1
    set: {beta: 1e-8}
    initial: {A: 200000}
    scenarios: &starts [{A: 900000, B: 50000}, {A: 100000, B: 300000}, {A: 1000000, B: 350000}]
    outputs: [A, B]
    phase_plane: [A, B]
    until: 20
    note: The text gives neither the values nor the starts.
  - figure: Figure 2
    title: Paths with R0 above 1
    initial: {A: 200000}
    scenarios: *starts
    outputs: [A, B]
    phase_plane: [A, B]
    until: 200
  - figure: Figure 3
    title: The first-dose rate
    scenarios: [{delta: [0.32, 1.28]}]
    outputs: [A, B]
    until: 200
    note: &ours The text does not give the values swept. Ours are half and twice that of the table.
  - figure: Figure 4
    title: The second-dose rate
    scenarios: [{zeta: [0.0699, 0.1009, 0.1234]}]
    outputs: [A, B]
    until: 200
    note: The values are those of the text, which lists them falling as it describes a rise.
  - figure: Figure 5
    title: Progression from mild to critical
    scenarios: [{chi: [0.15, 0.6]}]
    outputs: [A, B]
    until: 200
    note: *ours
