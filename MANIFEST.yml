title: gr-zerocross
version: 0.3.0
brief: Zero-crossing precoding for receivers with 1-bit converters
tags:
  - sdr
  - 1-bit
  - precoding
  - mimo
author:
  - The gr-zerocross authors
copyright_owner:
  - The gr-zerocross authors
license: GPL-3.0-or-later
gr_supported_version:
  - '3.10'
description: |-
  Sends data to receivers that keep only signs, by placing zero crossings in time. It has the
  blocks of the method's paper, a packet link, a multi-user downlink that learns the channel from
  signs, and a tool for error-rate sweeps.
file_format: 1
