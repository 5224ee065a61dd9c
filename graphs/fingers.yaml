# The dimensions and their report need no model:
#   myograph run fingers --set input=log.txt --set rate=500
# To name the fingers as well, train on your own recordings:
#   myograph train fingers manifest.csv --out my.model
#   myograph run fingers --set input=take.csv --set model=my.model
version: 1
description: Higuchi dimension of finger movements, and a fuzzy classifier that names the finger
vars:
  input: null           # a recording; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels to use; by default all
  label_column: null    # its column of labels, by name or by position from 1
  paced: false          # true replays in real time
  model: null
  network: fuzzy        # what `train` makes
  window: 2500 samples  # one trial
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    channels: ${channels}
    label_column: ${label_column}
    paced: ${paced}
    simulate: {scenario: fingers, duration: 125000 samples}

  # Unfiltered, as in the paper. Neither offset nor gain changes the dimension, so raw counts will do.
  higuchi:    {type: higuchi, input: emg, window: "${window}", kmax: 10}
  dimensions: {type: csv, input: higuchi, path: "${output}/dimensions.csv"}
  report:
    type: fingers_report
    input: {dimensions: higuchi, labels: emg.labels, signal: emg}
    path: ${output}/report.html

  # The dimension alone is a weak cue, so the classifier also gets each channel's level. These ignore an offset too.
  level:    {type: time_features, input: emg, window: "${window}", log: true, features: [sd, damv]}
  features: {type: join, input: [higuchi, level]}

  # Without a model, a recording gets a warning and no classes.
  classes: {type: classify, input: features, model: "${model}", starter: fingers, required: false, network: "${network}"}
  table:   {type: csv, input: classes, path: "${output}/classes.csv"}
