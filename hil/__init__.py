"""The rig: the shipped firmware and collector on emulated radios, flash and clocks."""
