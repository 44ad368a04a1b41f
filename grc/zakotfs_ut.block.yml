id: zakotfs_ut
label: Zak-OTFS UT
category: '[Zak-OTFS]/Plan'
flags: [show_id, python]

parameters:
- id: ut_name
  label: Name
  dtype: string
  default: UT-1
- id: shares
  label: Shares with
  dtype: string
  default: ''
  hide: ${ 'none' if shares else 'part' }
- id: delay_bins
  label: Delay bins (M)
  dtype: raw
  default: '24'
  hide: ${ 'all' if shares else 'none' }
- id: doppler_bins
  label: Doppler bins (N)
  dtype: raw
  default: '15'
  hide: ${ 'all' if shares else 'none' }
- id: doppler_period
  label: Doppler period (Hz)
  dtype: raw
  default: 15e3
  hide: ${ 'all' if shares else 'none' }
- id: time_shift
  label: Time shift (s)
  dtype: raw
  default: '''auto'''
  hide: ${ 'all' if shares else 'none' }
- id: freq_shift
  label: Frequency shift (Hz)
  dtype: raw
  default: '''auto'''
  hide: ${ 'all' if shares else 'none' }
- id: rolloff
  label: RRC roll-off
  dtype: real
  default: '0.1'
  hide: ${ 'all' if shares else 'none' }
- id: max_delay
  label: Max delay (s)
  dtype: raw
  default: '2.51e-6'
- id: max_doppler
  label: Max Doppler (Hz)
  dtype: raw
  default: '815'
- id: constellation
  label: Constellation
  dtype: string
  default: 4qam
  options: [bpsk, 4qam, 16qam, 64qam]
- id: pilot
  label: Pilot
  dtype: string
  default: embedded
  options: [embedded, spread]
  hide: ${ 'all' if shares else 'part' }
- id: code
  label: Code
  dtype: string
  default: none
  options: [none, ldpc-1/5, ldpc-1/3, ldpc-1/2, ldpc-2/3, ldpc-3/4, ldpc-8/9]
  hide: part
- id: other
  label: Other keys
  dtype: raw
  default: '{}'
  hide: part

value: ${ dict(name=ut_name, max_delay=max_delay, max_doppler=max_doppler, constellation=constellation, code=code)
  | (dict(shares=shares) if shares else dict(delay_bins=delay_bins, doppler_bins=doppler_bins,
  doppler_period=doppler_period, time_shift=time_shift, freq_shift=freq_shift, rolloff=rolloff, pilot=pilot)) | other }

templates:
  imports: from gnuradio import zakotfs
  var_make: |-
    self.${id} = ${id} = dict(name=${ut_name}, max_delay=${max_delay}, max_doppler=${max_doppler}, constellation=${constellation}, code=${code}) | (dict(shares=${shares}) if (${shares}) else dict(delay_bins=${delay_bins}, doppler_bins=${doppler_bins}, doppler_period=${doppler_period}, time_shift=${time_shift}, freq_shift=${freq_shift}, rolloff=${rolloff}, pilot=${pilot})) | (${other})

documentation: |-
  One user terminal, for the list in a Zak-OTFS Plan Builder. A roll-off of 0 is the sinc
  pulse. 'auto' lets the plan choose a shift or the Doppler period.

  A spread pilot is added to the data, and needs no guard. A code puts one LDPC codeword in
  each frame.

  Shares with: the name of another UT, whose allocation, grid and pulse this one then uses
  at the same time. Give that UT a spread pilot, both a code, and the base station an antenna
  for each.

  Other keys: a dictionary of further plan keys, such as the pilot-to-data ratio,
  {'pdr_db': 3}. They are:
    the pulse: pulse, alpha, delay_rolloff, doppler_rolloff, pulse_tail
    a pulse or a pilot of your own: pulse or pilot, set to a file's name or an array; a
    saved plan holds their values as pulse_table and pilot_grid
    levels: power_db, pdr_db
    the embedded pilot: pilot_delay_bin, pilot_doppler_bin, a1, a2, g1, g2
    room beside the band: carrier_error
    other ways to give the size: bandwidth, duration, resource_blocks, slots and
    subcarrier_spacing. Set M or N to None to use them.
  A key given here displaces the field of that name. For a Gaussian pulse the roll-off is
  the room that the plan leaves it, and 0 lets the plan choose.

file_format: 1
