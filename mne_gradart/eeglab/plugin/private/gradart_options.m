function options = gradart_options(caller, args, allowed)
% Checked name-value pairs, with names in lower case and without those left at their default.

args = gradart_plain(args);
if mod(numel(args), 2) || ~iscellstr(args(1:2:end))
    error('gradart:usage', '%s: options come in pairs of a name and a value.', caller);
end
options = {};
for k = 1:2:numel(args)
    name = lower(args{k});
    value = args{k + 1};
    items = value;
    if ~iscell(items), items = {value}; end
    if nargin > 2 && ~any(strcmp(name, allowed))
        error('gradart:usage', '%s: there is no option ''%s''. The options are: %s.', ...
              caller, name, strjoin(allowed, ', '));
    elseif sum(strcmpi(name, args(1:2:end))) > 1
        error('gradart:usage', '%s: ''%s'' is given twice.', caller, name);
    elseif ~all(cellfun(@is_simple, items))
        error('gradart:usage', '%s: ''%s'' must be text, numbers or a cell array of them.', ...
              caller, name);
    elseif ~isempty(value)
        options = [options, {name, value}]; %#ok<AGROW>
    end
end
end

function answer = is_simple(value)
answer = (ischar(value) && size(value, 1) <= 1) || islogical(value) ...
         || (isnumeric(value) && isreal(value));
end
