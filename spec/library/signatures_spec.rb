# frozen_string_literal: true

require "pathname"
require "rbs"
require "yard"

RSpec.describe "the public methods" do
  before(:context) do
    loader = RBS::EnvironmentLoader.new.tap { |empty| empty.add(path: Pathname(ROOT).join("sig")) }
    @signatures = RBS::DefinitionBuilder.new(env: RBS::Environment.from_loader(loader).resolve_type_names)
    YARD::Registry.clear
    YARD.parse("#{ROOT}/lib/**/*.rb", [], YARD::Logger::ERROR)
  end

  def declared(klass)
    *path, name = klass.name.split("::").map(&:to_sym)
    type = RBS::TypeName.new(name:, namespace: RBS::Namespace.new(path:, absolute: true))
    @signatures.build_instance(type).methods.select { |_, method| method.defined_in.to_s.include?("SyncPrimitives") }
  end

  def keywords_of(function) = function.required_keywords.merge(function.optional_keywords).keys.sort

  # Natively defined methods tell only their arity, which is -1 for any optional argument.
  def native_arity(function)
    fixed = function.optional_positionals.empty? && keywords_of(function).empty? && !function.rest_positionals
    fixed ? function.required_positionals.size : -1
  end

  def accepts?(method, function)
    return method.arity == native_arity(function) unless method.source_location

    takes_keywords?(method, keywords_of(function)) &&
      method.parameters.count { |kind, _| kind == :req } <= function.required_positionals.size
  end

  def takes_keywords?(method, declared)
    named = method.parameters.filter_map { |kind, name| name if %i[key keyreq].include?(kind) }
    method.parameters.assoc(:keyrest) ? (named - declared).empty? : named.sort == declared
  end

  def documented?(klass, name)
    names = [name, klass.instance_method(name).original_name]
    entries = klass.ancestors.product(names).filter_map { |owner, each| YARD::Registry.at("#{owner}##{each}") }
    entries.any? { |entry| !entry.docstring.empty? }
  end

  classes = SyncPrimitives.constants.map { SyncPrimitives.const_get(_1) }.grep(Class).reject { _1 <= Exception }
  classes.each do |klass|
    context "of #{klass}" do
      let(:names) do
        klass.public_instance_methods.select { klass.instance_method(_1).owner.name.start_with?("SyncPrimitives") }
      end

      it "are those in the signatures, with the same arguments" do
        methods = declared(klass)
        expect(methods.keys).to match_array(names + (klass.respond_to?(:new) ? [:initialize] : []))
        mismatched = methods.reject do |name, signature|
          signature.method_types.all? { |overload| accepts?(klass.instance_method(name), overload.type) }
        end
        expect(mismatched.keys).to eq []
      end

      it "have YARD documentation, and are in the reference" do
        expect(names.reject { |name| documented?(klass, name) }).to eq []
        reference = Dir["#{ROOT}/docs/{reference,jobs,state,cache,objects,waiting}.md"].sum("") { File.read(_1) }
        expect(names.reject { |name| reference.match?(/`#{Regexp.escape(name)}[ `(]/) }).to eq []
      end
    end
  end
end
