# four_ut_radios with a downlink, which carries the reports and makes a two-way network.
format: 4
sample_rate: 1.44 MS/s
frame_period: 2.75 ms
sync: per-ut
downlink: true
pulse: rrc
rolloff: 0.1
pilot: spread
code: ldpc-1/2
max_delay: 2.51 us
max_doppler: 815 Hz
uts:
  - {name: UT-1, M: 24, N: 15, doppler_period: 15 kHz, time_shift: 1.65 ms, freq_shift: -198 kHz}
  - {name: UT-2, M: 24, N: 30, doppler_period: 15 kHz, time_shift: 1.1 ms, freq_shift: 198 kHz}
  - {name: UT-3, M: 12, N: 30, doppler_period: 30 kHz, time_shift: 0.55 ms, freq_shift: -198 kHz}
  - {name: UT-4, M: 24, N: 15, doppler_period: 30 kHz, time_shift: 2.475 ms, freq_shift: 0}
