# frozen_string_literal: true

# Each kind of block that the library runs, with Ruby code that has it run +body+ on a thread other
# than the main one.
RSpec.describe "a user's block" do
  {
    "as a job" => "pool.post { body.call }",
    "as a job with a future" => "pool.submit { body.call }",
    "as a job that another waits for" => "pool.submit { pool.submit { body.call }.wait }",
    "as a job of a RactorPool" => "RactorPool.new(size: 1).submit(body)",
    "as an item of map" => "background { outcome { pool.map([1]) { body.call } } }",
    "as a timer" => "pool.every(3600, run_now: true) { body.call }",
    "as around" => "AtomicThreadPool.new(size: 1, around: -> { body.call }).post { 1 }",
    "as on_error" => "AtomicThreadPool.new(size: 1, on_error: ->(_) { body.call }).post { raise 'failed' }",
    "as a callback" => "gate = Waits::Gate.new; pool.submit(gate).on_settled { body.call } && gate.open",
    "as a callback for another Ractor" => "Ractor.new(Future.new.on_settled { body.call }) { _1.fulfill(1) }",
    "as an action for another Ractor" => "Ractor.new(Lazy.new { body.call }) { |lazy| outcome { lazy.value } && 1 }"
  }.each do |kind, start|
    context kind do
      it_behaves_like "a block that cannot harm its host", start
    end
  end
end
