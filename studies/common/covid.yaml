# What the five COVID-19 studies share. Each adds its own model, place, window and transmission rate.
# docs/studies.md gives the source of each value.
format: 2

parameters:
  generation: {value: 5.2, unit: days, meaning: Mean time from one infection to the next}
  confirmed: {value: 0.1, meaning: Share of infections that are confirmed}
  fatality: {value: 0.005, meaning: Share of infections that are fatal}
  recorded: {value: 0.3, meaning: Deaths that are reported for each that is expected}
  fatality_by_age: {value: 0.005, meaning: "Fatality of an infection at this country's ages"}
  usually_recorded: {value: 0.3, meaning: Deaths that this country is thought to report for each that is expected}
  recording_scale: {value: 2, meaning: Usual error in the logarithm of that figure}
  immunity: {value: 560, unit: days, meaning: Mean duration of immunity}
  earlier_cases: {value: 0, unit: people, meaning: Cases confirmed before the start}
  earlier_share: {value: 1, meaning: "Share confirmed before the start, over that at the start"}
  earlier_doses: {value: 0, unit: doses, meaning: Doses given before the start}
  first_cases: {unit: people/day, meaning: Infections at the start that will be confirmed}
  doses: {unit: doses/day, meaning: Doses given}
  boosters: {value: 0, unit: doses/day, meaning: Boosters among those}
  single_doses: {value: 0, unit: doses/day, meaning: Single-dose vaccines among those}
  one_step: {value: 0, unit: doses/day, meaning: Doses that give full protection at once}
  infected_before: {value: 0, meaning: Share who were infected before the start}
  lasting: {value: 1, meaning: Share of earlier immunity that is left at the start}
  incidence: {value: 0, unit: people/day, meaning: New infections}

set:
  one_step: min(boosters + single_doses, doses)
  lasting: immunity / (immunity + 180)

reproduction_numbers:
  R0: {meaning: "Reproduction number at the start, had nobody been immune", set: {doses: 0}}

inputs:
  fatality_by_age: {column: covid_infection_fatality, reading: start}
  usually_recorded: {column: covid_deaths_recorded, reading: start}
  recording_scale: {column: covid_recording_scale, reading: start}
  earlier_cases: {column: total_cases, reading: start, blanks: zero}
  earlier_doses: {column: total_vaccinations, reading: start, blanks: zero}
  doses: {column: total_vaccinations, reading: total, period: 14, blanks: zero}
  boosters: {column: total_boosters, reading: total, period: 14, blanks: zero, optional: true}
  single_doses: {column: total_single_doses, reading: total, period: 14, blanks: zero, optional: true}

observe:
  cases:
    label: Confirmed cases
    column: total_cases
    reading: total
    zeros: missing
    falls: missing
    flow: incidence
    reporting: confirmed
    delay: "gamma(mean=10, sd=3.9)"
    error: {family: negative_binomial, period: week, dispersion: dispersion}
  deaths:
    label: Reported deaths
    column: total_deaths
    reading: total
    optional: true
    zeros: missing
    falls: missing
    flow: fatality * incidence
    reporting: recorded
    delay: "gamma(mean=23, sd=9)"
    error: {family: negative_binomial, period: week, dispersion: death_dispersion}

estimate:
  confirmed: {bounds: [0.0001, 1], prior: log_uniform}
  recorded: {bounds: [0.0001, 5], prior: "log_laplace(median=usually_recorded, scale=recording_scale)"}
  earlier_share: {bounds: [0.01, 100], prior: "log_normal(median=1, sigma=1)"}
  immunity: {bounds: [30, 10000], prior: "log_normal(median=560, sigma=0.7)"}
  first_cases: {bounds: [0.001, 1e7], prior: "log_normal(median=300, sigma=3)"}

uncertain:
  generation: "log_normal(median=5.2, sigma=0.15)"
  fatality: "log_normal(median=fatality_by_age, sigma=0.2)"

vary:
  confirmed: {knots_every: 56, volatility: 0.07}
  recorded: {knots_every: 28, volatility: 0.25}

noise:
  dispersion:
    meaning: Overdispersion of weekly cases
    start: 0.03
    bounds: [0, 20]
    prior: "log_normal(median=0.02, sigma=1.5)"
  death_dispersion:
    meaning: Overdispersion of weekly deaths
    start: 0.05
    bounds: [0, 20]
    prior: "log_normal(median=0.05, sigma=1.5)"
  volatility:
    meaning: Typical change of the log of the transmission rate in a week
    start: 0.12
    bounds: [0, 5]
    prior: "log_normal(median=0.15, sigma=0.7)"
