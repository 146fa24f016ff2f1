# A simulated hearing study. Copy this file and point it at your own exports.
# Planted in the data: A07 reads 8 dB high throughout; A03's device reads 12 dB low from
# week 5; P0042 loses hearing fast; three home tests are 14 dB off; three people answer
# at random; one threshold was typed as 250; nurse N4 rounds weights to half a kilogram; nurse
# N8 copies every third form from an earlier one; P0031 missed a home test; and one home test
# was uploaded before it was taken.
name: hearing_demo
schedule: "0 6 * * *"
timezone: Europe/London
target: {Leeds: 280, Bristol: 200, Dundee: 240} # participants
target_date: 2025-05-16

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
      age: {type: number, min: 18, max: 110, unit: years}
      threshold: {type: number, min: -10, max: 120, unit: dB}
  home_tests:
    path: exports/home_tests_*.csv
    key: [participant, week]
    columns:
      threshold: {type: number, unit: dB}
  answers:
    path: exports/answers_*.csv
    key: [participant]
  examinations:
    path: exports/examinations_*.csv
    key: [participant]
    columns:
      height: {unit: cm}
      weight: {unit: kg}
      waist: {unit: cm}
      systolic: {unit: mmHg}
      diastolic: {unit: mmHg}

checks:
  audiologists:
    kind: evaluator
    source: audiograms
    outcome: threshold
    evaluator: audiologist
    participant: participant
    covariates: age
    time: tested_on
  nurses: # looks at every column of its source
    kind: profile
    source: examinations
    evaluator: nurse
    participant: participant
    time: examined_on
    duration: minutes
  trajectories:
    kind: longitudinal
    source: home_tests
    outcome: threshold
    participant: participant
    time: week
    rule: calibrated
  logic:
    kind: rules
    source: home_tests
    rules:
      upload:
        must: uploaded_on >= tested_on
        message: The test was uploaded before it was taken.
  weekly_tests:
    kind: visits
    source: home_tests
    participant: participant
    visit: week
    time: tested_on
    anchor: 1
    visits:
      2: {day: 7, window: 3}
      3: {day: 14, window: 3}
      4: {day: 21, window: 3}
      5: {day: 28, window: 3}
      6: {day: 35, window: 3}
  hearing_scale:
    kind: questionnaire
    source: answers
    respondent: participant
    scales:
      speech: [q0*]
      daily_life: [q1*]
    range: [1, 5]
    reverse: [q03, q08]
    scores: [combined]

# Any Apprise URL: mail, Slack, Teams or a webhook. Keep it in the environment.
# alerts:
#   - url: ${STUDY_ALERT_URL}
