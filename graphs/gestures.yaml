# Train it on your own recordings, then run it:
#   myograph train gestures manifest.csv --out my.model
#   myograph run gestures --set input=take.csv --set model=my.model
version: 1
description: Names hand and wrist gestures from multichannel EMG
vars:
  input: null           # a recording; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels to use; by default all
  label_column: null    # its column of labels, by name or by position from 1
  paced: false          # true replays in real time
  model: null
  network: {type: mlp, width: 128, epochs: 30, dropout: 0.2, linear: 0.2, simple: 0.15}    # what `train` makes
  shift: 0.3            # how far, in electrodes, the armband may sit turned; 0 if they form no ring
  vote: 1               # give the commonest of this many decisions
  dead_band: 0          # for classes.strength
  smoothing: null
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    channels: ${channels}
    label_column: ${label_column}
    paced: ${paced}
    simulate: {scenario: gestures, duration: 28s}

  # Offset and drift would count as activity. A low-pass is left out, so that any rate will do.
  band: {type: highpass, input: emg, cutoff: 10, order: 2}

  # One decision rests on 260 ms. The shorter windows, which end with it, show a gesture starting or ending.
  whole:  {type: time_features, input: band, window: 260ms, hop: 25ms, log: true, features: [mav, damv, sd, zc, ssc]}
  recent: {type: time_features, input: band, window: 110ms, hop: 25ms, log: true, features: [mav, damv]}
  latest: {type: time_features, input: band, window: 35ms, hop: 25ms, log: true, features: [mav, damv]}
  # How neighbouring channels move together tells which muscle lies between them.
  pairs:  {type: covariance, input: band, window: 260ms, hop: 25ms, log: true, neighbours: 4}
  features: {type: join, input: [whole, recent, latest, pairs]}
  # These ignore the level of the signal, which changes from day to day.
  likeness: {type: covariance, input: band, window: 260ms, hop: 25ms, correlation: true, neighbours: 4}
  timbre:   {type: time_features, input: band, window: 260ms, hop: 25ms, features: [ar]}
  evidence: {type: join, input: [features, likeness, timbre]}

  classes:
    type: classify
    input: {signal: evidence, others: [features]}    # a model that was trained on `features` gets those
    model: ${model}
    starter: gestures
    network: ${network}
    shift: ${shift}
    vote: ${vote}
    dead_band: ${dead_band}
    smoothing: ${smoothing}
  table: {type: csv, input: classes, path: "${output}/classes.csv"}
