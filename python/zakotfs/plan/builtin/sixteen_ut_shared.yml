# Four UTs on each allocation of four_ut_coded. Four antennas tell them apart.
format: 3
sample_rate: 1.44 MS/s
frame_period: 2.75 ms
antennas: 4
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
  - {name: UT-5, shares: UT-1}
  - {name: UT-6, shares: UT-2}
  - {name: UT-7, shares: UT-3}
  - {name: UT-8, shares: UT-4}
  - {name: UT-9, shares: UT-1}
  - {name: UT-10, shares: UT-2}
  - {name: UT-11, shares: UT-3}
  - {name: UT-12, shares: UT-4}
  - {name: UT-13, shares: UT-1}
  - {name: UT-14, shares: UT-2}
  - {name: UT-15, shares: UT-3}
  - {name: UT-16, shares: UT-4}
