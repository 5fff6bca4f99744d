# frozen_string_literal: true

RSpec.describe "the manual" do
  # A block marked `ruby` must run, and a line that ends in `# => value` must give that value.
  Dir.glob("{README.md,docs/*.md}", base: ROOT).each do |page|
    File.read(File.join(ROOT, page)).scan(/^```ruby\n(.*?)^```/m).flatten.each.with_index(1) do |code, number|
      it "runs example #{number} of #{page}" do
        checked = code.gsub(/^(\S.*?) +# => (.+)$/, 'agree((\1), (\2))')
        child = run_ruby("-W0", "-rsync_primitives", "-e", <<~RUBY)
          def agree(actual, stated) = actual == stated || abort("got \#{actual.inspect}, not \#{stated.inspect}")
          #{checked}
        RUBY
        expect([child.status.exitstatus, child.stderr]).to eq [0, ""]
      end
    end
  end
end
