"""Reads current captures as a stream. docs/guide/profile.md lists the layouts, which come from these sources:

- Nordic PPK2: `src/globals.ts`, `src/utils/saveFileHandler.ts` and `src/actions/exportChartAction.ts` in
  pc-nrfconnect-ppk.
- Joulescope: `statistics_record.py` in pyjoulescope_ui, and other people's readers for the JS220's columns.
- Otii: Qoitech's TCP server manual for the units, and other people's readers for the headers.
- Oscilloscopes: other people's readers and samples. Rigol writes `X,CH1,Start,Increment` above numbered rows,
  or `tInc =`. Siglent and Tektronix write settings such as `Vertical Units`. Keysight writes `x-axis,1`, and
  PicoScope `Time,Channel A`, above a row of units.
"""
