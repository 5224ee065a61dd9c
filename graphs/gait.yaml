# Heel strikes come from a sensor's channel, from a file of events, or from the recording's own events:
#   myograph run gait --set input=walk.csv --set sensor=switch --set sensor_channel=9
#   myograph run gait --set input=walk.csv --set events=strikes.csv --set cycle=true
#   myograph run gait --set input=walk.edf --set event_label=RHS
version: 1
description: Gives each muscle's wavelet intensity pattern over the steps of a walk
vars:
  input: null           # a recording; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # the muscles; by default all channels but the sensors'
  sensor: null          # accelerometer, switch, force or goniometer; by default told from the channel's name
  sensor_channel: null  # by name or by number from 1; by default one named like acc, force, switch or angle
  polarity: auto        # negative for a switch that reads low when it is pressed
  events: null          # a file of heel strikes, in place of a sensor
  event_label: null     # which events are the heel strikes, in that file or in the recording
  cycle: false          # true stretches each stride to 0-100%; false takes a fixed time around heel strike
  paced: false          # true replays in real time
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    paced: ${paced}
    simulate: {scenario: walking, duration: 32s}
  marks: {type: event_file, path: "${events}"}

  steps:
    type: steps
    input: {signal: emg, events: marks, own_events: emg.events}
    sensor: ${sensor}
    channel: ${sensor_channel}
    polarity: ${polarity}
    label: ${event_label}
    muscles: ${channels}

  # The wavelets are band-passes themselves, so no filter comes first. The fastest resolves 12 ms.
  intensity: {type: wavelet_intensity, input: steps.muscles, hop: 5ms}

  patterns:
    type: epochs
    input: {signal: intensity, events: steps}
    before: 300ms
    after: 700ms
    cycle: ${cycle}

  step_table:    {type: csv, input: steps, path: "${output}/steps.csv"}
  pattern_table: {type: pattern_table, input: patterns.mean, path: "${output}/patterns.csv"}
  report:
    type: gait_report
    input: {mean: patterns.mean, patterns: patterns, steps: steps}
    path: ${output}/report.html
