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
  learn_from: features  # what it learns from: the paper's features, or the starter's evidence
  mains: 50             # in Hz; 60 in much of the Americas
  markers: null         # a file of events, such as relax, stretch and treatment
  split: null           # the marker that parts before from after; by default the first that is no instruction or code
  pairs: null           # electrodes to subtract from each other, as in [[1, 2], [3, 4]]
  angle: null           # the channel with the joint angle, from which stretches are then found
  angle_scale: null     # degrees for each unit of that channel, if it is not in degrees or radians
  stimulation: false    # true removes the pulses of electrical stimulation
  heartbeat: false      # true subtracts a heartbeat, which sharpens the measures but delays all by some seconds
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

  muscles: {type: muscles, input: emg, pairs: "${pairs}", drop: "${angle}"}
  calm:    {type: remove_stimulation, input: muscles, enabled: "${stimulation}"}
  cleaned: {type: remove_ecg, input: calm, enabled: "${heartbeat}"}

  # Filters would hide a flat or clipped channel, so quality is judged before them.
  quality: {type: quality, input: {signal: cleaned, pulses: calm.left}, window: 1s, hop: 250ms}

  # The recording chain of Nützel et al., and a notch.
  even:  {type: resample, input: cleaned, to: 640}
  band:  {type: bandpass, input: even, low: 30, high: 300, order: 4, design: bessel}
  clean: {type: notch, input: band, frequency: "${mains}", harmonics: 5, quality: 50}

  # The paper's features. A model is tied to the nodes that feed it, so these never change.
  activity: {type: activity, input: {signal: clean, raw: cleaned}, calibration: "${calibration}"}
  curve:    {type: bursts, input: {signal: clean, raw: cleaned}, calibration: "${calibration}"}
  spectrum: {type: active_spectrum, input: {signal: clean, activity: activity}, window: 2s, hop: 250ms, bands: 3}
  pattern:  {type: burst_pattern, input: curve.trace, window: 2s, hop: 250ms}
  features: {type: join, input: [pattern, spectrum]}

  # What the starter goes by: the level against the noise, and a rhythm that stands out from chance.
  evidence:
    type: muscle_evidence
    input: {signal: clean, raw: cleaned}
    calibration: ${calibration}
    window: 2s
    hop: 250ms

  # Only the context tells tonic spasticity from a contraction, and clonus from tremor.
  stretches: {type: stretches, input: {signal: clean, angle: emg}, channel: "${angle}", scale: "${angle_scale}"}
  causes:    {type: activity_causes, input: {measures: evidence.measures, markers: [emg.events, marks, stretches.markers]}}
  classes:
    type: classify
    input:
      signal: ${learn_from}
      others: [features, evidence]
      quality: quality
      context: [emg.events, marks, stretches.markers]
      hints: causes
    model: ${model}
    starter: spasticity
    network: ${network}
    copies: 2
    per_channel: true
    resolve: {rhythmic: [tremor, clonic], steady: [tonic, contraction]}   # for the starter
    relabel: {contraction: tonic}                                         # for a lab's model, during the markers
    markers: [relax, stretch]
    lasts: {stretch: 3s}
    min_confidence: 0.6
    reject_novel: true

  bursts: {type: "${detector}", input: {signal: clean, raw: cleaned}, calibration: "${calibration}"}

  class_table: {type: csv, input: classes, path: "${output}/classes.csv"}
  burst_table: {type: csv, input: bursts, path: "${output}/bursts.csv"}
  report:
    type: spasticity_report
    input:
      signal: clean
      bursts: bursts
      states: classes
      markers: [emg.events, marks]
      levels: evidence.measures
      misjudged: evidence.misjudged
      stretches: stretches
    marker: ${split}
    path: ${output}/report.html
    measure_table: ${output}/measures.csv
    episode_table: ${output}/episodes.csv
    stretch_table: ${output}/stretches.csv
