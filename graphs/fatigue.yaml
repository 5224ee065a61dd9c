# How each muscle's spectrum and amplitude change over a hold or over repetitions:
#   myograph run fatigue --set input=curls.edf
#   myograph run fatigue --set input=hold.csv --set "hold=[0, 60]"
version: 1
description: Gives the slopes of median frequency, mean frequency and RMS over a hold or over repetitions
vars:
  input: null           # a recording; without one, the graph runs on simulated signals, which do not tire
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels to use; by default all that may be EMG
  events: null          # a table of efforts with their durations; by default they are found in the EMG
  event_label: null     # which of those events to take
  hold: null            # or the start and end of one hold in seconds, as in [0, 60]
  task: auto            # or hold or repetitions
  window: 1s            # the windows into which a hold is cut
  low: 20               # the band, in Hz
  high: auto            # 450 Hz, or 45% of the rate if that is lower
  mains: "off"          # 50 or 60 for a notch
  figures: pdf          # or png or svg
  paced: false          # true replays in real time
  output: out
nodes:
  emg:
    type: auto
    from: ${input}
    rate: ${rate}
    channels: ${channels}
    paced: ${paced}
    simulate: {scenario: contractions, duration: 60s}
  marks: {type: event_file, path: "${events}"}

  muscles: {type: muscles, input: emg}
  quality: {type: quality, input: muscles, hum_share: 0.8}
  band:    {type: bandpass, input: muscles, low: "${low}", high: "${high}", zero_phase: true}
  clean:   {type: notch, input: band, frequency: "${mains}", harmonics: 3, zero_phase: true}
  onsets:  {type: onsets, input: clean}
  fatigue:
    type: fatigue
    input: {signal: clean, activations: onsets, table: marks}
    label: ${event_label}
    hold: ${hold}
    task: ${task}
    window: ${window}

  point_table: {type: csv, input: fatigue.points, path: "${output}/points.csv"}
  slope_table: {type: csv, input: fatigue.slopes, path: "${output}/slopes.csv"}
  report:
    type: fatigue_report
    input: {signal: clean, points: fatigue.points, slopes: fatigue.slopes, quality: quality}
    path: ${output}/report.html
    figures: {trends: "${output}/fatigue.${figures}"}
