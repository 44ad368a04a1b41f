# Three radios in bands of their own. They need no coordination: 20 ppm of 915 MHz is 18.3 kHz.
format: 2
sample_rate: 1.44 MS/s
sync: per-ut
carrier_error: 20 kHz
bandwidth: 300 kHz
duration: 2 ms
pulse: rrc
pilot: spread
code: ldpc-1/2
max_delay: 2.51 us
max_doppler: 815 Hz
uts:
  - name: UT-1
  - name: UT-2
  - name: UT-3
