"""One cycle of sampling, receiving, uploading and taking a new plan, with the power cut at a chosen flash operation."""

import shutil

from basestation.site.settings import Channel
from tests.hil.scenarios import CHANNELS, PAIR, finish_soundly, make_site, mote, query, replan, running

_PERIOD_S = 120
# Wide samples soon outgrow the 512 bytes that littlefs keeps inside a folder, so that writes erase and copy blocks.
_CHANNELS = (*CHANNELS, *(Channel(f"c{index}", 7, "raw") for index in range(13)))


class Cycle:
    def __init__(self, folder, victim, runtime, first_epoch=4):
        self.folder, self.victim, self.runtime = folder, victim, runtime
        self.site = make_site(folder, PAIR, period=_PERIOD_S, deadline=240.0, channels=_CHANNELS)
        self.first_epoch, self.epochs = first_epoch, first_epoch + 8

    def run(self, first_cut, second_cut):
        """Whether the cycle had as many operations as `first_cut`. The second cut is counted from the reboot."""
        shutil.rmtree(self.folder / "run", ignore_errors=True)
        with running(self.site, self.folder, self.epochs, runtime=self.runtime, seed=first_cut) as rig:
            victim, cuts = mote(rig, self.victim), []

            def went_dark():
                cuts.append(rig.timeline.now)
                if len(cuts) == 1:
                    victim.cut_after, victim.on_cut = second_cut, went_dark
                rig.timeline.after(2000, victim.power_on)

            rig.run_to(self.first_epoch - 0.1)
            replan(rig, self.first_epoch + 5, channels=(*_CHANNELS, Channel("light", 0, "raw")))
            victim.cut_after, victim.on_cut = first_cut, went_dark
            rig.run_to(self.first_epoch + 2.9)
            if not cuts:
                victim.cut_after = None
                assert "plans.a" in _files_of(victim), "the cycle must include taking a plan"
            tally = finish_soundly(rig, may_keep_apart=True)  # each restart takes a second sample of its epoch
            assert tally.stranded == tally.dropped == 0
            assert query(rig, "SELECT count(DISTINCT mote) FROM raw WHERE epoch = ?", self.epochs - 1) == [(2,)]
            assert len(cuts) in (0, 2)
            return bool(cuts)


def _files_of(victim):
    victim.power_off()
    files = victim.read_flash()
    victim.power_on()
    return files


def cut_everywhere(cycle, stride):
    """Returns how many operations were cut. The second cut moves through recovery's first few."""
    done = 0
    while cycle.run(done * stride, done % 5):
        done += 1
    return done
