#   myograph run eeg_bands --set input=rest.edf
#   myograph run eeg_bands --set input=log.csv --set rate=250 --set channels=2
version: 1
description: Follows the EEG bands, and flags when alpha takes over, as it does when the eyes close
vars:
  input: null       # a recording; without one, the graph runs on simulated signals
  rate: null        # in Hz, if the recording does not say
  channels: null    # up to 8 to use; by default all, or the occipital ones if there are more
  paced: false      # true replays in real time
  depth: 64         # lags at 128 Hz: 64 gives a bin every 2 Hz, 128 one every hertz
  c: 1s             # the estimate's time constant: longer is steadier, and slower
  upper: 0.55       # alpha's share of the power that raises the flag
  lower: 0.3        # and the share that lowers it
  output: out
nodes:
  eeg:
    type: auto
    from: ${input}
    rate: ${rate}
    channels: ${channels}
    paced: ${paced}
    simulate: {scenario: eeg, rate: 256, duration: 60s}
  back: {type: occipital, input: eeg, limit: 8}

  # At the paper's rate the bins fall on whole hertz, whatever the recording's own rate.
  slow:  {type: resample, input: back, to: 128}
  # Offset and drift would leak into every band.
  clean: {type: highpass, input: slow, cutoff: 1, order: 2}

  spectrum: {type: recursive_spectrum, input: clean, depth: "${depth}", c: "${c}", hop: 125ms}
  bands:
    type: band_power
    input: spectrum
    features: [delta, theta, alpha, beta, gamma, relative_alpha, spectral_edge]
    low: 1
    high: 30        # mains hum and most muscle activity lie above

  # A share does not depend on the unit or the gain. Without a rhythm, alpha's is about 0.2.
  alpha:
    type: threshold
    input: bands
    feature: relative_alpha
    upper: ${upper}
    lower: ${lower}
    duration: 500ms
    labels: [alpha_on, alpha_off]

  table:  {type: csv, input: bands, path: "${output}/bands.csv"}
  events: {type: csv, input: alpha, path: "${output}/events.csv"}
  report:
    type: spectrum_report
    input: {spectrum: spectrum, bands: bands, events: alpha, labels: eeg.labels}
    path: ${output}/report.html
