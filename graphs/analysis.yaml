# Envelopes, onsets and the mean cycle, from a file to a figure:
#   myograph run analysis --set input=walk.csv --set events=strikes.csv --set event_label=heel_strike
#   myograph run analysis --set input=curls.edf --set cycles_from=biceps --set mvc=maximal.edf
version: 1
description: Gives each muscle's envelope and onsets, and its mean and measures over cycles
vars:
  input: null           # a recording; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels to use; by default all that may be EMG
  events: null          # a table of the events that begin each cycle; by default the recording's own
  event_label: null     # which of those events to take
  cycles_from: null     # or the muscle whose onsets begin the cycles
  phase: null           # an event within each cycle, such as toe_off, to scale stance and swing apart
  phase_at: 60          # the percent at which that event is put
  longest: 30s          # the longest cycle
  low: 20               # the band, in Hz
  high: auto            # 450 Hz, or 45% of the rate if that is lower
  mains: "off"          # 50 or 60 for a notch
  cutoff: 6             # the envelope's, in Hz
  normalise: null       # peak or mean
  mvc: null             # or one or more raw trials of maximal effort, as in [a.csv, b.csv]
  pairs: null           # muscles whose co-contraction is wanted, as in [[TA, SO]]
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
    simulate: {scenario: walking, duration: 32s}
  marks: {type: event_file, path: "${events}"}

  muscles:  {type: muscles, input: emg}
  quality:  {type: quality, input: muscles, hum_share: 0.8}
  band:     {type: bandpass, input: muscles, low: "${low}", high: "${high}", zero_phase: true}
  clean:    {type: notch, input: band, frequency: "${mains}", harmonics: 3, zero_phase: true}
  envelope: {type: envelope, input: clean, cutoff: "${cutoff}", zero_phase: true}
  level:    {type: normalise, input: envelope, to: "${normalise}", trials: "${mvc}"}
  onsets:   {type: onsets, input: clean}

  starts:
    type: cycle_marks
    input: {table: marks, own: emg.events, onsets: onsets}
    label: ${event_label}
    phase: ${phase}
    muscle: ${cycles_from}
  cycles:
    type: epochs
    input: {signal: level, events: starts}
    cycle: true
    longest: ${longest}
    phase: ${phase}
    phase_at: ${phase_at}
    optional: true
  measures: {type: cycle_measures, input: {signal: level, cycles: cycles, activations: onsets}, pairs: "${pairs}"}

  cycle_table:  {type: cycle_table, input: {mean: cycles.mean, sd: cycles.sd}, path: "${output}/cycles.csv"}
  muscle_table: {type: csv, input: measures, path: "${output}/muscles.csv"}
  pair_table:   {type: csv, input: measures.cocontraction, path: "${output}/cocontraction.csv"}
  onset_table:  {type: csv, input: onsets, path: "${output}/onsets.csv"}
  report:
    type: analysis_report
    input:
      envelope: level
      mean: cycles.mean
      sd: cycles.sd
      muscles: measures
      cocontraction: measures.cocontraction
      activations: onsets
      quality: quality
    path: ${output}/report.html
    figures: {cycles: "${output}/cycles.${figures}", envelopes: "${output}/envelopes.${figures}"}
