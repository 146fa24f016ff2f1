# A simulated hearing study. Copy this file and point it at your own exports.
# Planted in the data: A07 reads 8 dB high throughout; A03's device reads 12 dB low from
# week 5; P0042 loses hearing fast; three home tests are 14 dB off; three people answer
# at random; one threshold was typed as 250.
name: hearing_demo
schedule: "0 6 * * *"
timezone: Europe/London

sources:
  audiograms:
    path: exports/audiograms_*.csv # one file a week
    key: [participant, ear]
    missing: [-99]
    # fresh_within: 8 days # alert when no new export has come
    columns:
      participant: {type: id}
      audiologist: {type: id}
      tested_on: {type: date}
      ear: {type: category, values: [left, right]}
      age: {type: number, min: 18, max: 110}
      threshold: {type: number, min: -10, max: 120}
  home_tests:
    path: exports/home_tests_*.csv
    key: [participant, week]
  answers:
    path: exports/answers_*.csv
    key: [participant]

checks:
  audiologists:
    kind: evaluator
    source: audiograms
    outcome: threshold
    evaluator: audiologist
    participant: participant
    covariates: age
    time: tested_on
  trajectories:
    kind: longitudinal
    source: home_tests
    outcome: threshold
    participant: participant
    time: week
    multiplier: 3
  hearing_scale:
    kind: questionnaire
    source: answers
    respondent: participant
    items: [q*]
    range: [1, 5]
    reverse: [q03, q08]
    multiplier: 3

# Any Apprise URL: mail, Slack, Teams or a webhook. Keep it in the environment.
# alerts:
#   - url: ${STUDY_ALERT_URL}
