# The paper's four UTs with sinc pulses: 2.5 ms x 720 kHz, tiled with no guard.
sample_rate: 1.44 MS/s
frame_period: 2.5 ms
pulse: sinc
max_delay: 2.51 us
max_doppler: 815 Hz
uts:
  - {name: UT-1, M: 24, N: 15, doppler_period: 15 kHz, time_shift: 1.5 ms, freq_shift: -180 kHz}
  - {name: UT-2, M: 24, N: 30, doppler_period: 15 kHz, time_shift: 1 ms, freq_shift: 180 kHz}
  - {name: UT-3, M: 12, N: 30, doppler_period: 30 kHz, time_shift: 0.5 ms, freq_shift: -180 kHz}
  - {name: UT-4, M: 24, N: 15, doppler_period: 30 kHz, time_shift: 2.25 ms, freq_shift: 0}
