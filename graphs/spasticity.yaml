# A research tool. Its starter model has seen simulated signals only, and has not been validated on patients.
#   myograph run spasticity --set input=session.edf --set markers=markers.csv --set mains=60
#   myograph train spasticity manifest.csv --out lab.model
version: 1
description: Tells rest, contraction, tremor, and tonic and clonic spasticity apart, for each muscle
vars:
  input: null           # a recording at 640 Hz or more; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels to use; by default all
  label_column: null    # its column of labels, by name or by position from 1
  paced: false          # true replays in real time
  model: null           # by default the starter model
  network: {type: mlp, width: 48}   # what `train` makes
  mains: 50             # in Hz; 60 in much of the Americas
  markers: null         # a file of events, such as relax, stretch and treatment
  calibration: null     # a recording of rest or shorted inputs; without one, the noise is estimated
  detector: bursts      # or teager_bursts
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    channels: ${channels}
    label_column: ${label_column}
    paced: ${paced}
    simulate: {scenario: spasticity, duration: 60s, mains: "${mains}"}
  marks: {type: event_file, path: "${markers}"}

  # Filters would hide a flat or clipped channel, so quality is judged before them.
  quality: {type: quality, input: emg, window: 1s, hop: 250ms}

  # The recording chain of Nützel et al., and a notch.
  even:  {type: resample, input: emg, to: 640}
  band:  {type: bandpass, input: even, low: 30, high: 300, order: 4, design: bessel}
  clean: {type: notch, input: band, frequency: "${mains}", harmonics: 5, quality: 50}

  # A model is tied to the nodes that feed it, so these stay the same whichever detector lists the bursts.
  activity: {type: activity, input: {signal: clean, raw: emg}, calibration: "${calibration}"}
  curve:    {type: bursts, input: {signal: clean, raw: emg}, calibration: "${calibration}"}
  spectrum: {type: active_spectrum, input: {signal: clean, activity: activity}, window: 2s, hop: 250ms, bands: 3}
  pattern:  {type: burst_pattern, input: curve.trace, window: 2s, hop: 250ms}
  features: {type: join, input: [pattern, spectrum]}

  # Tonic spasticity looks like a contraction. What tells them apart is that nobody asked for it.
  classes:
    type: classify
    input: {signal: features, quality: quality, context: [emg.events, marks]}
    model: ${model}
    starter: spasticity
    network: ${network}
    copies: 2
    per_channel: true
    markers: [relax, stretch]
    relabel: {contraction: tonic}
    min_confidence: 0.6
    reject_novel: true

  bursts: {type: "${detector}", input: {signal: clean, raw: emg}, calibration: "${calibration}"}

  class_table: {type: csv, input: classes, path: "${output}/classes.csv"}
  burst_table: {type: csv, input: bursts, path: "${output}/bursts.csv"}
  report:
    type: spasticity_report
    input: {signal: clean, bursts: bursts, states: classes, markers: [emg.events, marks]}
    path: ${output}/report.html
