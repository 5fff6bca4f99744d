//! An owner that shares a value and publishes it, against those that read and replace it. Sharing
//! writes to the value, so loom fails a model in which a reader gets at it too soon.

use std::sync::Arc;

use sync_core::Word;
use sync_core::primitives::atom::Atom;
use sync_core::primitives::queue::Queue;

use crate::support::{Payload, model, spawn};

const ADDRESS: u64 = 8;
const OTHER: Word = Word(1);

#[test]
fn a_reader_gets_an_atoms_value_only_once_it_is_shared_and_publishing_undoes_no_write() {
    model(|| {
        let hidden = Word::unpublished(ADDRESS);
        let shared = Arc::new((Atom::new(hidden), Payload::default()));
        let (_, reader) = spawn(&shared, |(atom, value), _| {
            if atom.load() == Word(ADDRESS) {
                value.read();
            }
        });
        let (_, writer) = spawn(&shared, |(atom, _), _| atom.store(OTHER));
        shared.1.write();
        shared.0.publish(hidden);
        [reader, writer].into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(shared.0.load(), OTHER);
    });
}

#[test]
fn publishing_fails_no_compare_and_set() {
    model(|| {
        let hidden = Word::unpublished(ADDRESS);
        let atom = Arc::new(Atom::new(hidden));
        let (_, owner) = spawn(&atom, move |atom, _| atom.publish(hidden));
        assert!(atom.compare_and_set(hidden, OTHER));
        owner.join().unwrap();
        assert_eq!(atom.load(), OTHER);
    });
}

#[test]
fn an_item_leaves_a_queue_only_once_it_is_shared() {
    model(|| {
        let shared = Arc::new((Queue::new(None), Payload::default()));
        shared.0.try_push(Word::unpublished(ADDRESS));
        let (_, reader) = spawn(&shared, |(queue, value), _| {
            queue.try_pop(Word::is_published).inspect(|_| value.read())
        });
        shared.1.write();
        shared.0.update_each(Word::published);
        let popped = reader.join().unwrap();
        assert_eq!([Vec::from_iter(popped), shared.0.items()].concat(), [Word(ADDRESS)]);
    });
}

#[test]
fn a_mark_beside_a_popper_misses_no_item_that_stays() {
    model(|| {
        let queue = Arc::new(Queue::new(None));
        (0..3).for_each(|item| assert!(queue.try_push(Word(item))));
        spawn(&queue, |queue, _| queue.try_pop(|_| true));
        assert!(queue.items().ends_with(&[Word(1), Word(2)]));
    });
}
