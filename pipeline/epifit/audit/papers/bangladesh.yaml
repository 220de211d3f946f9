format: 1
reading: >-
  Equations (2) to (8) with Table 1, and so with eta = 0.77 unless a result says otherwise. One unit
  of time is taken to be a month.
study: bangladesh-paper
formulas:
  first: rho + sigma + alpha1 + mu
  mild: phi + gamma1 + mu
  critical: gamma2 + delta + mu
  S_printed: mu * N * first / (first * (eta + mu) - eta * rho)
  V1_printed: eta * S_printed / first
  V2_printed: sigma * V1_printed / (kappa + alpha2 + mu)
  R_printed: >-
    beta * S_printed * (omega1 * (phi + critical) + omega2 * mild)
    / ((omega1 + omega2 + mu) * mild * critical)
  D: (omega1 + omega2 + mu) * mild * critical - delta * (omega2 * mild + phi * omega1)
  excess: mu * N * (R_printed - 1) / (R_printed * D)
draws:
  parameters: [beta, eta, mu, rho, sigma, kappa, alpha1, alpha2, omega1, omega2, phi, gamma1, gamma2, delta]
  count: 10000
  sensitivity: [0, 4]
  stability: [0.8, 1.2]

results:
  - claim: The five fitted values
    where: Table 1
    why: >-
      The paper gives no initial state, two values of eta and two descriptions of its data. In the one
      reading that comes near the data (months, eta = 1.124, cumulative totals), the published values fit fairly well, and others fit better.
    evidence:
      - {label: "R², cumulative cases", measure: published_r2, of: cases}
      - {label: Published sum of squares, measure: sum_of_squares, of: published}
      - {label: After a refit, measure: sum_of_squares, of: refit}
  - claim: The formula for R0, at eta = 0.77
    where: Effective reproduction number
    printed: {measure: formula, of: R_printed}
    ours: {measure: reproduction_number}
    why: &keeps The formula lets alpha1 drain V1, but leaves out the infections that this flow is. Ours has the flow off.
  - claim: The formula for R0, at eta = 1.124
    where: Effective reproduction number
    printed: {measure: formula, of: R_printed, set: {eta: 1.124}}
    ours: {measure: reproduction_number, set: {eta: 1.124}}
    why: *keeps
  - claim: The formula for R0, at alpha1 = alpha2 = 0
    where: Effective reproduction number
    printed: {measure: formula, of: R_printed, set: &off {alpha1: 0, alpha2: 0}}
    ours: {measure: reproduction_number, set: *off}
  - claim: E⁰ is a disease-free equilibrium
    where: Existence of equilibria
    printed: "yes"
    ours: {measure: has_disease_free}
    why: The flows V1 → L and V2 → L infect people when nobody is infectious. R0 is a threshold only if both are 0.
    evidence:
      - {label: dL/dt at the printed E⁰, measure: formula, of: alpha1 * V1_printed + alpha2 * V2_printed}
      - {label: Endemic L at beta = 0, measure: endemic, of: L, set: {beta: 0}}
  - claim: Endemic S
    where: Equation (17)
    printed: {measure: formula, of: S_printed / R_printed}
    ours: {measure: endemic, of: S}
    why: &omits The formula leaves out those infected through alpha1 and alpha2. At these values they are few.
  - claim: Endemic L
    where: Equation (17)
    printed: {measure: formula, of: excess * mild * critical}
    ours: {measure: endemic, of: L}
    why: *omits
  - claim: Endemic M
    where: Equation (17)
    printed: {measure: formula, of: excess * omega1 * critical}
    ours: {measure: endemic, of: M}
    why: *omits
  - claim: Endemic C
    where: Equation (17)
    printed: {measure: formula, of: excess * (omega2 * mild + phi * omega1)}
    ours: {measure: endemic, of: C}
    why: *omits
  - claim: The endemic state
    where: Theorem 2
    printed: stable
    ours: {measure: stability, of: endemic}
    evidence: [{label: "Largest real part, in the six-state system", measure: largest_real_part, of: R}]
  - claim: The endemic state, within ±20%
    where: Figure 3
    printed: unstable
    ours: {measure: stability, of: endemic}
    why: We find it stable, as the paper's Theorem 2 does. The caption says that its draws have R0 < 1, where equation (17) gives negative numbers of people.
    evidence: [{label: Share of the draws in which it is stable, measure: share_stable, of: endemic}]
  - claim: The disease-free state, within ±20%, with alpha1 and alpha2 off
    where: Figure 2
    printed: stable
    ours: {measure: stability, of: disease-free, set: *off}
    why: The caption says that its draws have R0 < 1. Those within 20% of Table 1 have R0 far above 1.
    evidence: [{label: Share of the draws in which it is stable, measure: share_stable, of: disease-free}]
  - claim: The denominator of the endemic state
    where: Equation (18)
    printed: "1.139e-3"
    ours: {measure: formula, of: D}
    why: The paper's sum uses omega1 = 0.034 and omega2 = 5.78e-4, which are not those of Table 1. It is positive with either.
    evidence: [{label: With those two values, measure: formula, of: D, set: {omega1: 0.034, omega2: 5.78e-4}}]
  - claim: The bifurcation, as stated
    where: Theorem 3
    printed: backward
    ours: {measure: bifurcation, of: beta, set: *off}
    why: With alpha1 = alpha2 = 0 the coefficient a is negative, as the theorem's own proof concludes. With either above 0 there is no bifurcation.
  - claim: The bifurcation, as proved
    where: Theorem 3 and Figure 6
    printed: forward
    ours: {measure: bifurcation, of: beta, set: *off}
  - claim: PRCC of R0 with beta
    where: Figure 5
    printed: positive
    ours: {measure: prcc, of: beta}
  - claim: PRCC of R0 with omega1
    where: Figure 5
    printed: positive
    ours: {measure: prcc, of: omega1}
  - claim: PRCC of R0 with omega2
    where: Figure 5
    printed: positive
    ours: {measure: prcc, of: omega2}
  - claim: PRCC of R0 with phi
    where: Figure 5
    printed: positive
    ours: {measure: prcc, of: phi}
    why: Over most of these ranges a critical case ends sooner than a mild one would, so faster progression lowers R0.
  - claim: PRCC of R0 with gamma1
    where: Figure 5
    printed: negative
    ours: {measure: prcc, of: gamma1}
  - claim: PRCC of R0 with gamma2
    where: Figure 5
    printed: negative
    ours: {measure: prcc, of: gamma2}
  - claim: PRCC of R0 with rho
    where: Figure 5
    printed: negative
    ours: {measure: prcc, of: rho}
    why: rho returns vaccinated people to S, so it raises R0.
  - claim: PRCC of R0 with eta
    where: Figure 5
    printed: negative
    ours: {measure: prcc, of: eta}
  - claim: PRCC of R0 with sigma
    where: Figure 5
    printed: negative
    ours: {measure: prcc, of: sigma}
  - claim: PRCC of R0 with delta
    where: Figure 5
    printed: negative
    ours: {measure: prcc, of: delta}
  - claim: PRCC of R0 with mu
    where: Figure 5
    ours: {measure: prcc, of: mu}
    why: The text does not give this sign.

experiments:
  - {figure: Figures 2 and 3, title: Stability over ±20%, kind: stability}
  - {figure: Figure 5, title: Sensitivity of R0, kind: sensitivity}
  - {figure: Figure 6, title: The bifurcation at R0 = 1, kind: bifurcation, parameter: beta, set: *off}
  - figure: Figure 7
    title: Paths with R0 below 1
    set: {beta: 1e-9, alpha1: 0, alpha2: 0}
    initial: {M: 1e6}
    scenarios: &starts [{M: 8e6, C: 2e6}, {M: 2e6, C: 2e7}, {M: 1e7, C: 2.5e7}]
    outputs: [M, C]
    phase_plane: [M, C]
    until: 300
    note: The text gives neither values nor starts. Infection dies out only with alpha1 and alpha2 at 0.
  - figure: Figure 8
    title: Paths with R0 above 1
    initial: {M: 1e6}
    scenarios: *starts
    outputs: [M, C]
    phase_plane: [M, C]
    until: 300
  - figure: Figure 9
    title: Progression to mild illness
    scenarios: [{omega1: [0.0065, 0.026]}]
    outputs: [M, C]
    until: 150
    note: &ours The text does not give the values swept. Ours are half and twice that of the table.
  - figure: Figure 10
    title: Progression to critical illness
    scenarios: [{omega2: [0.003655, 0.01462]}]
    outputs: [M, C]
    until: 150
    note: *ours
  - figure: Figures 11 and 12
    title: Progression from mild to critical
    scenarios: [{phi: [0.15, 0.6]}]
    outputs: [M, C]
    until: 150
    note: *ours
  - figure: Figures 13 and 14
    title: The first-dose rate
    scenarios: [{eta: [0.385, 1.54]}]
    outputs: [M, C]
    until: 150
    note: *ours
  - figure: Figures 15 and 16
    title: The second-dose rate
    scenarios: [{sigma: [0.245, 0.98]}]
    outputs: [M, C]
    until: 150
    note: *ours
