import pytest

from mote_firmware.flash.saved import State
from protocol.mail import PLAN, SETTLE, make_mail
from protocol.packing import pack
from tests.basestation.reporting.sites import deployment
from tests.mote_firmware.bench import KEYS, LIFE, Booted, Flash, mote_on

NEW_SLICE = pack(deployment(generation=2).slice_for(2))
COMMANDS = {"settle": [SETTLE, LIFE, 1, 5, 4, 0, 2, 3, 1], "plan": [PLAN, 2, 0, len(NEW_SLICE), NEW_SLICE]}


def mail(command, path=(2,), key_of=None):
    return make_mail(list(path), pack(command), KEYS.mote_key(key_of or path[-1]))


class Addressee:
    """Mote 2, with 20 samples in its log."""

    def __init__(self, flash=None):
        if not flash:
            earlier = Booted(flash := Flash())
            for epoch in range(20):
                earlier.sample(epoch)
        self.flash, self.mote = flash, mote_on(flash, 2)
        self.mailbox = self.mote.mailbox

    def is_changed_by(self, letter):
        before = self._condition()
        self.mailbox.accept(letter)
        return self._condition() != before

    def _condition(self):
        return dict(self.flash.files), list(self.mote.outbox.wanted), self.mote.plans.newest_generation


def test_a_settlement_confirms_and_asks_for_its_gaps():
    addressee = Addressee()
    assert addressee.is_changed_by(mail(COMMANDS["settle"]))
    assert addressee.mote.outbox.wanted == [(4, 6), (9, 10)]
    assert State(addressee.flash, 0).confirmed == 4


@pytest.mark.parametrize("name", COMMANDS)
def test_mail_under_another_key_or_altered_in_any_bit_changes_nothing(name):
    addressee, genuine = Addressee(), mail(COMMANDS[name])
    assert not addressee.is_changed_by(mail(COMMANDS[name], key_of=3))
    assert not addressee.is_changed_by(make_mail([2], pack(COMMANDS[name]), KEYS.site_key))
    for bit in range(8 * len(genuine)):
        assert not addressee.is_changed_by((int.from_bytes(genuine) ^ 1 << bit).to_bytes(len(genuine)))
    assert not any(addressee.is_changed_by(genuine[:length]) for length in range(len(genuine)))
    assert addressee.is_changed_by(genuine)


@pytest.mark.parametrize("name", COMMANDS)
def test_replayed_mail_changes_nothing_even_after_a_reboot(name):
    addressee = Addressee()
    assert addressee.is_changed_by(mail(COMMANDS[name]))
    addressee.mote.outbox.wanted = []
    assert not addressee.is_changed_by(mail(COMMANDS[name]))
    assert not Addressee(addressee.flash).is_changed_by(mail(COMMANDS[name]))


@pytest.mark.parametrize(
    "command", [[SETTLE, LIFE, 1, 4, 9], [SETTLE, LIFE + 1, 9, 9, 9], [SETTLE, LIFE], [99, "later"], [], "text"]
)
def test_a_command_that_is_stale_for_another_life_or_unknown_changes_nothing(command):
    addressee = Addressee()
    addressee.mailbox.accept(mail(COMMANDS["settle"]))
    assert not addressee.is_changed_by(mail(command))


def test_mail_for_a_descendant_is_held_once_for_its_next_stop_until_taken():
    mailbox, onward = Addressee().mailbox, mail([99], (3, 9))
    for _ in range(2):
        mailbox.accept(mail([99], (2, 3, 9)))
    assert (mailbox.mail_for(3), mailbox.mail_for(9)) == (onward, None)
    mailbox.taken(onward)
    assert mailbox.mail_for(3) is None


def test_a_mailbox_is_bounded_and_clears_out_what_nobody_comes_for():
    mailbox = Addressee().mailbox
    for stop in range(3, 1000):
        mailbox.accept(mail([99], (2, stop)))
    assert mailbox.is_full and mailbox.mail_for(999) is None
    for _ in range(47):
        mailbox.round_passed()
    assert mailbox.mail_for(3)
    mailbox.round_passed()
    assert not mailbox.is_full and mailbox.mail_for(3) is None
