# frozen_string_literal: true

# A request handler that asks three back ends at once, under one deadline. If one of them is late or fails, the
# handler hangs up on the others and answers at once. The back ends are servers that this program starts on loopback.
#
#   ruby examples/deadline.rb [SECONDS]

require "socket"
require "sync_primitives"

# Answers a product's name with a line. It hangs up if it has no answer, and keeps silent if the answer is :never.
class BackEnd
  attr_reader :name, :port

  def initialize(name, answers)
    @name = name
    @answers = answers
    server = TCPServer.new("127.0.0.1", 0)
    @port = server.addr[1]
    Thread.new { loop { Thread.new(server.accept) { |client| serve(client) } } }
  end

  private

  def serve(client)
    answer = @answers[client.gets&.chomp]
    answer == :never ? client.read : answer && client.puts(answer)
  rescue SystemCallError
    nil # The handler has hung up.
  ensure
    client.close
  end
end

# Builds a product's page from what the back ends say.
class Handler
  def initialize(back_ends, deadline:)
    @back_ends = back_ends
    @deadline = deadline
    @pool = SyncPrimitives::AtomicThreadPool.new(size: back_ends.size, name: "asking")
  end

  # However +group+ ends, all its jobs have ended first, so none is left holding a socket or a worker.
  def call(product)
    answers = @pool.group(timeout: @deadline) do |group|
      @back_ends.map { |back_end| group.submit { ask(back_end, product) } }
    end
    "200 #{answers.map(&:value).join(', ')}"
  rescue SyncPrimitives::TimeoutError
    "504 no answer in #{@deadline} s"
  rescue IOError, SystemCallError => e
    "502 #{e.message}"
  end

  def shutdown = @pool.shutdown

  private

  # An interrupt ends the wait in +gets+, and the block closes the socket on its way out.
  def ask(back_end, product)
    Socket.tcp("127.0.0.1", back_end.port) do |socket|
      socket.puts(product)
      socket.gets&.chomp or raise IOError, "#{back_end.name} hung up"
    end
  end
end

deadline = Float(ARGV.fetch(0, 1), exception: false)
abort "deadline: #{ARGV.first} is not a positive number of seconds" unless deadline&.positive?

$stdout.sync = true
handler = Handler.new(
  [BackEnd.new("prices", "desk" => "$120", "sofa" => "$700", "lamp" => "$35"),
   BackEnd.new("stock", "desk" => "4 left", "lamp" => "9 left"),
   BackEnd.new("reviews", "desk" => "5 stars", "sofa" => :never, "lamp" => :never)], deadline:
)
%w[desk sofa lamp].each { |product| puts "#{product}: #{handler.call(product)}" }
handler.shutdown
