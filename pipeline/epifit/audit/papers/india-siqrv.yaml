format: 1
reading: Equations (2.1) to (2.5) with Table 2, in days. Lockdown is m = 0.
formulas:
  R_printed: (1 - k) * beta * A / ((mu + gamma) * (alpha1 + mu + sigma + delta1))

results:
  - claim: R0 in lockdown
    where: Numerical simulation
    printed: "0.24"
    ours: {measure: reproduction_number, set: &lockdown {m: 0}}
    why: We found no reading of Table 2 that gives the printed value. The paper's own formula gives yet another value.
    evidence: [{label: Formula (5.9), measure: formula, of: R_printed}]
  - claim: The formula for R0
    where: Equation (5.9)
    printed: {measure: formula, of: R_printed}
    ours: {measure: reproduction_number, set: *lockdown}
    why: The formula leaves out the return of vaccinated people to S, psi·V. It is right if psi is 0.
    evidence: [{label: Ours at psi = 0, measure: reproduction_number, set: {m: 0, psi: 0}}]
  - claim: Disease-free S in lockdown
    where: Numerical simulation
    printed: "1.3964e9"
    ours: {measure: disease_free, of: S, set: *lockdown}
    why: The printed value is about India's population. Recruitment and deaths in Table 2 balance at a larger one.
    evidence: [{label: Formula (5.6), measure: formula, of: A / (mu + gamma)}]
  - claim: A disease-free state exists in lockdown
    where: Numerical simulation
    printed: "yes"
    ours: {measure: has_disease_free, set: *lockdown}
    evidence: [{label: With migration, measure: has_disease_free}]
  - claim: Endemic S in lockdown
    where: Numerical simulation
    printed: "1.3964e9"
    ours: {measure: endemic, of: S, set: *lockdown}
    why: &unbalanced The printed state is not at rest under equations (2.1) to (2.5) with Table 2.
  - claim: Endemic I in lockdown
    where: Numerical simulation
    printed: "1.5158e4"
    ours: {measure: endemic, of: I, set: *lockdown}
    why: *unbalanced
  - claim: Endemic Q in lockdown
    where: Numerical simulation
    printed: "2.12212e5"
    ours: {measure: endemic, of: Q, set: *lockdown}
    why: *unbalanced
  - claim: Endemic R in lockdown
    where: Numerical simulation
    printed: "1.75e2"
    ours: {measure: endemic, of: R, set: *lockdown}
    why: *unbalanced
  - claim: Endemic V in lockdown
    where: Numerical simulation
    printed: "1.243e6"
    ours: {measure: endemic, of: V, set: *lockdown}
    why: *unbalanced
  - claim: The endemic state in lockdown
    where: Numerical simulation
    printed: stable
    ours: {measure: stability, of: endemic, set: *lockdown}
  - claim: The simulated curves
    where: Figures 2 to 5
    why: The text gives neither the initial state nor the values swept.

experiments:
  - figure: Figure 2
    title: The transmission rate
    scenarios: [{beta: [5e-9, 1e-8]}]
    outputs: [I, Q]
    until: 20
    note: &ours The text does not give the values swept, so these are ours.
  - figure: Figure 3
    title: The quarantine rate
    scenarios: [{sigma: [0.3, 1.2]}]
    outputs: [I, Q]
    until: 20
    note: *ours
  - figure: Figure 4
    title: Contact tracing
    scenarios: [{k: [0.25, 0.9]}]
    outputs: [I, Q]
    until: 20
    note: *ours
  - figure: Figure 5
    title: More vaccination with less transmission
    scenarios: [{gamma: 0.2, beta: 1e-8}, {gamma: 0.9, beta: 5e-9}]
    outputs: [I, Q]
    until: 20
    note: *ours
