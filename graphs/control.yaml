# Train it on recordings that hold EMG and what it moved, then run it:
#   myograph train control manifest.csv --set target_column=force --out my.model
#   myograph run control --set input=take.csv --set target_column=force --set model=my.model
version: 1
description: Estimates a force or joint angles from multichannel EMG, for continuous control
vars:
  input: null           # a recording; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels are EMG; by default all but the targets
  target_column: null   # its columns of force or angle, by name or by position from 1
  paced: false          # true replays in real time
  model: null
  network: {type: mlp, dropout: 0.1, linear: 0.4}    # what `train` makes
  dead_band: 0          # the share of full scale that counts as 0
  smoothing: null       # a time constant, such as 100ms
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    channels: ${channels}
    target_column: ${target_column}
    paced: ${paced}
    simulate: {scenario: control, duration: 30s}

  band: {type: highpass, input: emg, cutoff: 10, order: 2}

  # All windows end together. The short ones keep the lag small, and the long ones tell a rise from a fall.
  longest:  {type: time_features, input: band, window: 700ms, hop: 25ms, log: true, features: [mav, damv]}
  long:     {type: time_features, input: band, window: 400ms, hop: 25ms, log: true, features: [mav, damv]}
  short:    {type: time_features, input: band, window: 200ms, hop: 25ms, log: true, features: [mav, damv]}
  shortest: {type: time_features, input: band, window: 100ms, hop: 25ms, log: true, features: [mav, damv]}
  features: {type: join, input: [longest, long, short, shortest]}

  estimates:
    type: regress
    input: features
    model: ${model}
    starter: control
    network: ${network}
    dead_band: ${dead_band}
    smoothing: ${smoothing}
  table: {type: csv, input: estimates, path: "${output}/estimates.csv"}
