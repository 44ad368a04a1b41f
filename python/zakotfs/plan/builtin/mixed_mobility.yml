# Three kinds of terminal in one band. Each gets the Doppler period that its channel calls for,
# and the plan packs them by itself.
sample_rate: 3.84 MS/s
pulse: rrc
uts:
  - name: pedestrian
    resource_blocks: 4
    slots: 2
    max_delay: 2.51 us
    max_doppler: 20 Hz
    constellation: 16-QAM
  - name: train
    resource_blocks: 4
    slots: 2
    max_delay: 2.51 us
    max_doppler: 2 kHz
  - name: satellite
    bandwidth: 1.08 MHz
    duration: 2 ms
    max_delay: 0.5 us
    max_doppler: 12 kHz
