version: 1
description: Names hand and wrist gestures from multichannel EMG
vars:
  input: null
  rate: null
  label_column: null
  channels: null
  paced: false
  model: null
  network: mlp
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    label_column: ${label_column}
    channels: ${channels}
    paced: ${paced}
    simulate: {scenario: gestures, duration: 28s}
  band:   {type: highpass, input: emg, cutoff: 10, order: 2}
  whole:  {type: time_features, input: band, features: [mav, damv, sd, zc, ssc], log: true, window: 260ms, hop: 25ms}
  recent: {type: time_features, input: band, features: [mav, damv], log: true, window: 110ms, hop: 25ms}
  pairs:  {type: covariance, input: band, log: true, window: 260ms, hop: 25ms}
  features: {type: join, input: [whole, recent, pairs]}
  classes: {type: classify, input: features, model: "${model}", starter: gestures, network: "${network}"}
  table:   {type: csv, input: classes, path: "${output}/classes.csv"}
