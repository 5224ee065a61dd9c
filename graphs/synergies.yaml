# Muscle synergies, from raw EMG to weights and activations:
#   myograph run synergies --set input=walk.csv --set events=steps.csv --set phase=toe_off
#   myograph run synergies --set input=run.csv --set reference=out/weights.csv --set output=second
version: 1
description: Finds muscle synergies by non-negative factorisation, and how many there are
vars:
  input: null           # a recording; without one, the graph runs on simulated signals
  rate: null            # in Hz, if the recording does not say
  channels: null        # which of its channels to use; by default all that may be EMG
  events: null          # a table of the events that begin each cycle; by default the recording's own
  event_label: null     # which of those events to take
  phase: null           # an event within each cycle, such as toe_off, to scale stance and swing apart
  phase_at: 50          # the percent at which that event is put
  longest: 30s          # the longest cycle
  trim: 1               # how many cycles to leave out at each end
  low: 50               # the high-pass, in Hz
  mains: "off"          # 50 or 60 for a notch
  cutoff: 20            # the envelope's, in Hz
  rank: null            # how many synergies; by default from where R2 rises in a straight line
  vaf: null             # or as many as account for this share of the variability, such as 0.9
  reference: null       # the weights.csv of an earlier run, to match the synergies to
  seed: 0               # picks the random starts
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
    simulate: {scenario: walking, duration: 16s}
  marks: {type: event_file, path: "${events}"}

  muscles:  {type: muscles, input: emg}
  band:     {type: highpass, input: muscles, cutoff: "${low}", zero_phase: true}
  clean:    {type: notch, input: band, frequency: "${mains}", harmonics: 3, zero_phase: true}
  envelope: {type: envelope, input: clean, cutoff: "${cutoff}", order: 4, zero_phase: true}

  starts: {type: cycle_marks, input: {table: marks, own: emg.events}, label: "${event_label}", phase: "${phase}"}
  cycles:
    type: epochs
    input: {signal: envelope, events: starts}
    cycle: true
    points: 201
    longest: ${longest}
    phase: ${phase}
    phase_at: ${phase_at}
    optional: true
  synergies:
    type: synergies
    input: {signal: envelope, cycles: cycles}
    rank: ${rank}
    vaf: ${vaf}
    reference: ${reference}
    trim: ${trim}
    seed: ${seed}

  weights:     {type: synergy_table, input: synergies, table: weights, path: "${output}/weights.csv"}
  activations: {type: synergy_table, input: synergies, table: activations, path: "${output}/activations.csv"}
  ranks:       {type: synergy_table, input: synergies, table: ranks, path: "${output}/ranks.csv"}
  report:
    type: synergy_report
    input: synergies
    path: ${output}/report.html
    figures: {synergies: "${output}/synergies.${figures}", ranks: "${output}/ranks.${figures}"}
