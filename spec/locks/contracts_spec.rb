# frozen_string_literal: true

{
  SyncPrimitives::AtomicMutex => [Waits::MutexSynchronize, Waits::MutexLock],
  SyncPrimitives::AtomicMonitor => [Waits::MonitorEnter, Waits::MonitorConditionWait],
  SyncPrimitives::AtomicReadWriteLock => [Waits::ReadLock, Waits::WriteLock]
}.each do |kind, scenarios|
  RSpec.describe kind do
    it_behaves_like "a shareable class"

    scenarios.each do |scenario|
      describe(scenario.name) { it_behaves_like "a blocking method", scenario }
    end
  end
end
