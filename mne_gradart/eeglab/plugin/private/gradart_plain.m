function value = gradart_plain(value)
% MATLAB's "strings" and categories as char, which Octave and Python read too.

if isa(value, 'string') || isa(value, 'categorical')
    value = cellstr(value);
    if numel(value) == 1, value = value{1}; end
elseif iscell(value)
    value = cellfun(@gradart_plain, value, 'UniformOutput', false);
end
end
