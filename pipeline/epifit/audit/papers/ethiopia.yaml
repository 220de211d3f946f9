format: 1
reading: Equations (2) with Table 2, in days. Peaks are read once a day.
gives_initial_state: true
study: ethiopia-paper
# p1 is printed both as 8.157e-7 and as 8.16e-7.
rounding: {pi: 0.5, p1: 5e-10, beta: 5e-4, tau: 5e-4, rho: 5e-4, e: 5e-5, r_a: 5e-5, delta: 5e-4, d: 5e-4}

results:
  - claim: Doses given in the window
    where: Section 5
    printed: "9517539"
    ours: {measure: last_reported, of: doses}
    remark: This is the sum of OWID's new_vaccinations, which leaves out the doses given between reports.
  - claim: The published parameters give the best fit
    where: Section 4.1
    printed: "yes"
    ours: {measure: best_fit}
    why: A refit from them lowers the sum of squares by over 0.1%. OWID's series have changed since the paper.
    remark: What the paper compares with the data is our inference.
    evidence:
      - {label: Published sum of squares, measure: sum_of_squares, of: published}
      - {label: After a refit, measure: sum_of_squares, of: refit}
  - claim: The 16 fitted values
    where: Table 2
    why: Very different values fit as well, so the data can neither confirm nor refute them. The report of ethiopia-paper has the details.
    evidence:
      - {label: "R², cumulative cases", measure: published_r2, of: cases}
      - {label: "R², weekly cases", measure: published_r2_per_period, of: cases}
      - {label: "R², cumulative doses", measure: published_r2, of: doses}
  - claim: R0
    where: Section 4.1
    printed: "1.17"
    ours: {measure: reproduction_number, of: R0}
  - claim: Rv
    where: Section 4.1
    printed: "1.15"
    ours: {measure: reproduction_number}
  - claim: Rv at p1 = 9.16e-7
    where: Table 3
    printed: "1.147"
    ours: {measure: reproduction_number, set: {p1: 9.16e-7}}
  - claim: Rv at p1 = 1.16e-6
    where: Table 3
    printed: "1.141"
    ours: {measure: reproduction_number, set: {p1: 1.16e-6}}
  - claim: Rv at p1 = 3.16e-6
    where: Table 3
    printed: "1.09"
    ours: {measure: reproduction_number, set: {p1: 3.16e-6}}
  - claim: Rv at p1 = 5e-5
    where: Figure 4
    printed: "0.556"
    ours: {measure: reproduction_number, set: {p1: 5e-5}}
  - claim: Rv at tau = 0.6
    where: Figure 4
    printed: "2.98"
    ours: {measure: reproduction_number, set: {tau: 0.6}}
  - claim: p1 at which Rv = 1
    where: Figure 2
    printed: "7.3946e-6"
    ours: {measure: critical_value, of: p1}
  - claim: beta at which Rv = 1
    where: Figure 5
    printed: "0.4464"
    ours: {measure: critical_value, of: beta}
  - claim: tau at which Rv = 1
    where: Figure 5
    printed: "0.0764"
    ours: {measure: critical_value, of: tau}
  - claim: ∫ (V1 + V2) dt to day 276, at p1 = 8.157e-7
    where: Table 3
    printed: "9152542"
    ours: {measure: final, of: vaccinated_days, until: 276}
    remark: The paper calls this a number of doses. It counts person-days spent vaccinated, and the model gives far fewer doses.
    evidence: [{label: Doses that the model gives, measure: final, of: doses_given, until: 276}]
  - claim: ∫ (V1 + V2) dt to day 276, at p1 = 9.16e-7
    where: Table 3
    printed: "9588497"
    ours: {measure: final, of: vaccinated_days, until: 276, set: {p1: 9.16e-7}}
  - claim: ∫ (V1 + V2) dt to day 276, at p1 = 1.16e-6
    where: Table 3
    printed: "10652193"
    ours: {measure: final, of: vaccinated_days, until: 276, set: {p1: 1.16e-6}}
  - claim: ∫ (V1 + V2) dt to day 276, at p1 = 3.16e-6
    where: Table 3
    printed: "19369216"
    ours: {measure: final, of: vaccinated_days, until: 276, set: {p1: 3.16e-6}}
  - claim: ∫ (V1 + V2) dt to day 1006, at p1 = 8.157e-7
    where: Table 3
    printed: "66483093"
    ours: {measure: final, of: vaccinated_days, until: 1006}
  - claim: ∫ (V1 + V2) dt to day 1006, at p1 = 9.16e-7
    where: Table 3
    printed: "72169187"
    ours: {measure: final, of: vaccinated_days, until: 1006, set: {p1: 9.16e-7}}
  - claim: ∫ (V1 + V2) dt to day 1006, at p1 = 1.16e-6
    where: Table 3
    printed: "86042042"
    ours: {measure: final, of: vaccinated_days, until: 1006, set: {p1: 1.16e-6}}
  - claim: ∫ (V1 + V2) dt to day 1006, at p1 = 3.16e-6
    where: Table 3
    printed: "199688874"
    ours: {measure: final, of: vaccinated_days, until: 1006, set: {p1: 3.16e-6}}
  - claim: Peak of Ia + Is
    where: Figure 8
    printed: "759544"
    ours: {measure: peak, of: Ia + Is, until: 2000}
  - claim: Peak of Ia + Is at beta = 0.55
    where: Figure 7
    printed: "1424101"
    ours: {measure: peak, of: Ia + Is, until: 2000, set: {beta: 0.55}}
  - claim: Peak of Ia + Is at beta = 0.49
    where: Figure 7
    printed: "410094"
    ours: {measure: peak, of: Ia + Is, until: 2000, set: {beta: 0.49}}
  - claim: Peak of Ia + Is at tau = 0.2
    where: Figure 9
    printed: "2799983"
    ours: {measure: peak, of: Ia + Is, until: 2000, set: {tau: 0.2}}
  - claim: Peak of Ia + Is at p1 = 8.16e-5
    where: Figure 8
    printed: "171226"
    ours: {measure: peak, of: Ia + Is, until: 2000, set: {p1: 8.16e-5}}
  - claim: Peak of H
    where: Figure 8
    printed: "118624"
    ours: {measure: peak, of: H, until: 2000}
  - claim: Peak of H at p1 = 8.16e-5
    where: Figure 8
    printed: "26151"
    ours: {measure: peak, of: H, until: 2000, set: {p1: 8.16e-5}}
  - claim: Disease-free S
    where: Section 4.2
    printed: "1.127e8"
    ours: {measure: disease_free, of: S}
    remark: This state is that of Table 2's p1. The caption of Figure 4 gives p1 = 5e-5.
    evidence: [{label: At p1 = 5e-5, measure: disease_free, of: S, set: {p1: 5e-5}}]
  - claim: Disease-free V1
    where: Section 4.2
    printed: "673.9"
    ours: {measure: disease_free, of: V1}
  - claim: Disease-free V2
    where: Section 4.2
    printed: "2.2741e6"
    ours: {measure: disease_free, of: V2}
  - claim: Endemic S at tau = 0.6
    where: Section 4.2
    printed: "3.77e7"
    ours: {measure: endemic, of: S, set: {tau: 0.6}}
    why: &frozen The printed state results if N in the force of infection stays at N(0). In equations (1) and (2) it falls as people die, and the printed peaks need it to.
    remark: The exponent is printed as −7, which we read as 7.
    evidence: [{label: With N held at N(0), measure: endemic, of: S, set: {tau: 0.6}, define: {N: N0}}]
  - claim: Endemic E at tau = 0.6
    where: Section 4.2
    printed: "1.49e4"
    ours: {measure: endemic, of: E, set: {tau: 0.6}}
    why: *frozen
    evidence: [{label: With N held at N(0), measure: endemic, of: E, set: {tau: 0.6}, define: {N: N0}}]
  - claim: Endemic Is at tau = 0.6
    where: Section 4.2
    printed: "4.36e3"
    ours: {measure: endemic, of: Is, set: {tau: 0.6}}
    why: *frozen
    evidence: [{label: With N held at N(0), measure: endemic, of: Is, set: {tau: 0.6}, define: {N: N0}}]
  - claim: The endemic state at tau = 0.6
    where: Figure 4
    printed: stable
    ours: {measure: stability, of: endemic, set: {tau: 0.6}}
  - claim: The disease-free state at p1 = 5e-5
    where: Figure 4
    printed: stable
    ours: {measure: stability, of: disease-free, set: {p1: 5e-5}}
  - claim: The bifurcation at Rv = 1
    where: Theorem 3.5.1
    printed: forward
    ours: {measure: bifurcation, of: beta}

experiments:
  - {figure: Figure 2, title: Rv against the first-dose rate, kind: threshold, parameter: p1}
  - figure: Figure 4 (a, b)
    title: Towards the endemic state
    set: {tau: 0.6}
    outputs: [Ia + Is, S, R]
    phase_plane: [S, R]
    until: 80000
  - figure: Figure 4 (c, d)
    title: Towards the disease-free state
    set: {p1: 5e-5}
    outputs: [Ia + Is, S, V2]
    until: 30000
    note: Rv is that of the steady state. Vaccination takes decades to reach it, so a wave comes first.
  - {figure: Figure 5 (a), title: Rv against the transmission rate, kind: threshold, parameter: beta}
  - {figure: Figure 5 (b), title: Rv against infectiousness without symptoms, kind: threshold, parameter: tau}
  - {figure: Figure 6, title: The bifurcation at Rv = 1, kind: bifurcation, parameter: beta}
  - figure: Figure 7
    title: The transmission rate
    scenarios: [{beta: [0.49, 0.55]}]
    outputs: &shown [Ia + Is, V1 + V2, H]
    until: 2500
  - figure: Figure 8
    title: The first-dose rate
    scenarios: [{p1: [8.16e-6, 8.16e-5]}]
    outputs: *shown
    until: 2500
    note: The text names 8.16e-5. The value between is ours.
  - figure: Figure 9
    title: Infectiousness without symptoms
    scenarios: [{tau: [0.1, 0.2]}]
    outputs: *shown
    until: 2500
    note: The text names 0.2. The lower value is ours.
