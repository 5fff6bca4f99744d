# frozen_string_literal: true

RSpec.describe SyncPrimitives::AtomicReadWriteLock do
  subject!(:lock) { described_class.new }

  let!(:gate) { Queue.new }
  let!(:order) { [] }

  def read(...) = lock.with_read_lock(...)
  def write(...) = lock.with_write_lock(...)

  it "nests in every way" do
    expect(read { read { write { write { read { lock.inspect } } } } }).to include "readers=0 writing=true"
    expect(lock.inspect).to include "readers=0 writing=false"
  end

  it "lets in together the readers that waited for a writer" do
    write { Array.new(3) { blocked { read { gate.pop } } } }
    expect(eventually { gate.num_waiting == 3 && lock.inspect }).to include "readers=3"
  end

  it "keeps a new reader behind a waiting writer, but not one that reads already" do
    others = read do
      [blocked { write { order << :writer } }, blocked { read { order << :new } }].tap { read { order << :nested } }
    end
    expect(others.each(&:join) && order).to eq %i[nested writer new]
  end

  it "lets a reader's Enumerator read while a writer waits" do
    items = Enumerator.new { |out| out << read { :item } }
    expect(read { blocked { write { nil } } && items.next }).to be :item
  end

  it "lets a reader go on to write ahead of a waiting writer" do
    reader = blocked { read { gate.pop && write { order << :reader } } }
    writer = read do
      blocked { write { order << :writer } }.tap { (gate << true) && eventually { lock.inspect.include?("waiting=2") } }
    end
    expect([reader, writer].each(&:join) && order).to eq %i[reader writer]
  end

  it "lets readers in when a reader has finished writing" do
    expect(read { write { blocked { read { :through } } }.value }).to be :through
  end

  it "gives a writer its turn among readers that always overlap" do
    3.times { blocked { loop { read { sleep 0.002 } } } }
    expect(write(timeout: 20) { :through }).to be :through
  end

  it "gives a reader its turn among writers that never pause" do
    2.times { blocked { loop { write { sleep 0.001 } } } }
    expect(read(timeout: 20) { :through }).to be :through
  end

  it "refuses one of two readers that both go on to write" do
    readers = Array.new(2) { blocked { read { gate.pop && write { :through } } } }
    gate << true << true
    error = be_a(SyncPrimitives::DeadlockError).and(have_attributes(message: include("the write lock of #{lock}")))
    expect(readers.map { |reader| outcome { reader.value } }).to contain_exactly(:through, error)
  end

  it "sees a circle that goes through a waiting writer" do
    mutex = SyncPrimitives::AtomicMutex.new
    parties = [blocked { read { gate.pop && mutex.synchronize { :through } } }, blocked { write { :through } },
               blocked { mutex.synchronize { read { :through } } }]
    gate << true
    expect(parties.map { |party| outcome { party.value } })
      .to contain_exactly(:through, :through, SyncPrimitives::DeadlockError)
  end
end
