format: 1
reading: Equations (2) with Table 1, in days, with mass action as printed.

results:
  - claim: The formula for R0
    where: Sensitivity analysis
    printed:
      measure: formula
      of: >-
        alpha * rho * (omega + sigma + mu) * beta / ((mu + rho) * (mu + delta + tau + phi)
        * (mu^2 + mu * omega + mu * eta + mu * sigma + eta * sigma))
    ours: {measure: reproduction_number}
    remark: The paper prints no value. It is so large because alpha multiplies S·I without a division by the population.
    evidence:
      - label: With alpha divided by beta/mu
        measure: reproduction_number
        set: &divided {alpha: 1.12 / (68597.853 / 0.0003205)}
  - claim: Elasticity of R0 to alpha
    where: Table 2
    printed: "1.000000"
    ours: {measure: elasticity, of: alpha}
  - claim: Elasticity of R0 to beta
    where: Table 2
    printed: "1.000000"
    ours: {measure: elasticity, of: beta}
  - claim: Elasticity of R0 to phi
    where: Table 2
    printed: "-0.015993"
    ours: {measure: elasticity, of: phi}
  - claim: Elasticity of R0 to omega
    where: Table 2
    printed: "0.285264"
    ours: {measure: elasticity, of: omega}
  - claim: Elasticity of R0 to sigma
    where: Table 2
    printed: "-0.285081"
    ours: {measure: elasticity, of: sigma}
  - claim: Elasticity of R0 to rho
    where: Table 2
    printed: "0.002558"
    ours: {measure: elasticity, of: rho}
  - claim: Elasticity of R0 to delta
    where: Table 2
    printed: "-0.149696"
    ours: {measure: elasticity, of: delta}
  - claim: Elasticity of R0 to tau
    where: Table 2
    printed: "-0.831646"
    ours: {measure: elasticity, of: tau}
  - claim: Elasticity of R0 to eta
    where: Table 2
    printed: "-0.998879"
    ours: {measure: elasticity, of: eta}
  - claim: Elasticity of R0 to mu
    where: Table 2
    printed: "-0.006526"
    ours: {measure: elasticity, of: mu}
  - claim: The disease-free state, with R0 below 1
    where: Figure 1
    printed: stable
    ours: {measure: stability, of: disease-free, set: *divided}
  - claim: The endemic state, with R0 above 1
    where: Figure 2
    printed: stable
    ours: {measure: stability, of: endemic}
  - claim: The simulated curves
    where: Figures 1 to 5
    why: The text gives neither the initial state nor the contact rate of these runs.

experiments:
  - figure: Figure 1
    title: Infection dies out
    set: *divided
    outputs: [E, I, Q]
    until: 150
    note: The contact rate of Table 1 is divided by the population, which is one way to have R0 < 1.
  - figure: Figure 2
    title: Infection persists
    outputs: [I, log(I) / log(10)]
    until: 300
    note: With Table 1 as printed, everyone is infected within minutes. The logarithm shows what remains.
  - figure: Figure 3
    title: The contact rate
    scenarios: [{alpha: [7.5e-7, 1.5e-6]}]
    outputs: [E, I]
    until: 600
    set: &moderate {alpha: 1e-6}
    initial: &vaccinated {V1: 137000, V2: 3370000, R: 210286000}
    note: &ours >-
      With Table 1 as printed, no rate makes a visible difference. The contact rate, the values
      swept and the start, near the disease-free state, are ours.
  - figure: Figure 4
    title: The first-dose rate
    scenarios: [{eta: [0.3, 0.6]}]
    outputs: [E, I]
    until: 600
    set: *moderate
    initial: *vaccinated
    note: *ours
  - figure: Figure 5
    title: The second-dose rate
    scenarios: [{sigma: [0.25, 1]}]
    outputs: [E, I]
    until: 600
    set: *moderate
    initial: *vaccinated
    note: *ours
